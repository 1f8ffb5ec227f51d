// The keys of the interfaces in options.ts, for `checkOptions`. Errors show the first two.

export const SERVER_TLS_OPTIONS = ['ssl', 'sslHandshakeTimeout', 'sslShutdownTimeout'] as const;

const CLIENT = ['sock', 'serverHostname', ...SERVER_TLS_OPTIONS] as const;
const LISTENER = ['backlog', 'sock', 'startServing', ...SERVER_TLS_OPTIONS] as const;

export const CONNECTION_OPTIONS = [
  'host',
  'port',
  'family',
  'proto',
  'flags',
  'localAddr',
  'happyEyeballsDelay',
  'interleave',
  'allErrors',
  ...CLIENT,
] as const;

export const UNIX_CONNECTION_OPTIONS = ['path', ...CLIENT] as const;

export const SERVER_OPTIONS = [
  'host',
  'port',
  'family',
  'flags',
  'reuseAddress',
  'reusePort',
  'keepAlive',
  ...LISTENER,
] as const;

export const UNIX_SERVER_OPTIONS = ['path', ...LISTENER, 'cleanupSocket'] as const;

export const DATAGRAM_OPTIONS = [
  'localAddr',
  'remoteAddr',
  'family',
  'proto',
  'flags',
  'reusePort',
  'allowBroadcast',
  'sock',
] as const;

export const START_TLS_OPTIONS = [
  'serverHostname',
  'serverSide',
  'sslHandshakeTimeout',
  'sslShutdownTimeout',
] as const;
