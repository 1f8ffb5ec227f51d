/* global afterEach, expect, jest, test */
require('./cases.cjs')({
  test,
  expect,
  afterEach,
  timers: jest,
  aio: require('asyncio-ts'),
  testing: require('asyncio-ts/testing'),
  email: require('asyncio-ts/email'),
});
