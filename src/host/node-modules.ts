import type * as Dgram from 'node:dgram';
import { createRequire } from 'node:module';
import type * as Net from 'node:net';
import type * as Stream from 'node:stream';
import type * as Tls from 'node:tls';
import type * as Tty from 'node:tty';

const require = createRequire(import.meta.url);

// Loaded on first need: a program without TLS, or on the selector loop, should not pay for them.
export const nodeDgram = (): typeof Dgram => require('node:dgram');
export const nodeNet = (): typeof Net => require('node:net');
export const nodeStream = (): typeof Stream => require('node:stream');
export const nodeTls = (): typeof Tls => require('node:tls');
export const nodeTty = (): typeof Tty => require('node:tty');
