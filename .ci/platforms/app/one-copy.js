// One program both imports and requires the package.
import * as imported from 'asyncio-ts';
import required from './required.cjs';

console.log(imported.Task === required.Task ? 'one copy' : 'two copies');
