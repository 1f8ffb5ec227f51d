const usage = process.resourceUsage();
console.log(JSON.stringify(usage));
