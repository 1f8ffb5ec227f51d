module.exports = { Task: require('asyncio-ts').Task };
