import type * as Dgram from 'node:dgram';
import type * as Net from 'node:net';
import type Stream from 'node:stream';
import type * as Tls from 'node:tls';
import type * as Tty from 'node:tty';

// Loaded on first need: a program without TLS, or on the selector loop, should not pay for them.
export const nodeDgram = (): typeof Dgram => process.getBuiltinModule('node:dgram');
export const nodeNet = (): typeof Net => process.getBuiltinModule('node:net');
export const nodeStream = (): typeof Stream => process.getBuiltinModule('node:stream');
export const nodeTls = (): typeof Tls => process.getBuiltinModule('node:tls');
export const nodeTty = (): typeof Tty => process.getBuiltinModule('node:tty');
