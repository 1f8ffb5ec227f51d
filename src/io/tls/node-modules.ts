import { createRequire } from 'node:module';
import type * as Net from 'node:net';
import type * as Stream from 'node:stream';
import type * as Tls from 'node:tls';

const require = createRequire(import.meta.url);

// Loaded on first need: a program without TLS should not pay for OpenSSL's start-up.
export const nodeTls = (): typeof Tls => require('node:tls');
export const nodeNet = (): typeof Net => require('node:net');
export const nodeStream = (): typeof Stream => require('node:stream');
