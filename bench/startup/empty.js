const usage = { ...process.cpuUsage(), rss: process.memoryUsage.rss() };
console.log(JSON.stringify(usage));
