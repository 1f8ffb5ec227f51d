import type * as Dgram from 'node:dgram';
import { createRequire } from 'node:module';
import type * as Net from 'node:net';
import type * as Tty from 'node:tty';

const require = createRequire(import.meta.url);

// Loaded on first need, since a program on another loop never uses them.
export const nodeNet = (): typeof Net => require('node:net');
export const nodeDgram = (): typeof Dgram => require('node:dgram');
export const nodeTty = (): typeof Tty => require('node:tty');
