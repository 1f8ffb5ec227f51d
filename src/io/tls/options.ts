import type * as Tls from 'node:tls';
import { type Delay, toSeconds } from '../../basics/delay.js';
import { describeValue, NotImplementedError } from '../../basics/errors.js';
import { nodeTls } from '../../host/node-modules.js';
import { isSecureContext } from '../../host/tls-internals.js';
import { canUseTlsInternals } from '../../host/tls-rehearsal.js';
import { certificateName } from './names.js';

const HANDSHAKE_TIMEOUT = 60;
const SHUTDOWN_TIMEOUT = 30;
/** Without a session context, OpenSSL refuses clients that resume with a certificate. */
const SERVER_DEFAULTS = { honorCipherOrder: true, sessionIdContext: 'asyncio-ts' };

/** The options of `node:tls` that are about TLS, not about a socket, and one of our own. */
export interface SslOptions
  extends
    Tls.SecureContextOptions,
    Pick<
      Tls.CommonConnectionOptions,
      | 'secureContext'
      | 'enableTrace'
      | 'requestCert'
      | 'ALPNProtocols'
      | 'SNICallback'
      | 'rejectUnauthorized'
    >,
    Pick<Tls.ConnectionOptions, 'checkServerIdentity' | 'servername' | 'session' | 'minDHSize'> {
  /** Treats a connection that ends without TLS's closing message as ended cleanly. */
  allowTruncation?: boolean;
}

/** `true` for a client with the default authorities, a secure context, or `node:tls` options. */
export type SslOption = boolean | Tls.SecureContext | SslOptions;

export interface TlsOptions {
  /** Turns TLS on. A client verifies the server's certificate and name. */
  ssl?: SslOption | null;
  /** The name that the certificate must have, by default the host. `''` accepts any name. */
  serverHostname?: string | null;
  /** How long the handshake may take. The default is 60 seconds. */
  sslHandshakeTimeout?: Delay | null;
  /** How long closing may take. The default is 30 seconds. */
  sslShutdownTimeout?: Delay | null;
}

/** Checked options. A server shares one among all its connections. */
export interface TlsSettings {
  readonly side: 'client' | 'server';
  readonly context: Tls.SecureContext;
  /** What goes to `node:tls` besides the context. */
  readonly options: SslOptions;
  /** For a `tls.Server`, where only that can verify clients. */
  readonly serverOptions: SslOptions | null;
  /** The name or address to verify. It is empty on a server, and where any name will do. */
  readonly hostname: string;
  readonly allowTruncation: boolean;
  readonly handshakeTimeout: number;
  readonly shutdownTimeout: number;
}

const CONNECTION_KEYS = {
  client: ['checkServerIdentity', 'session', 'minDHSize'],
  server: ['requestCert', 'SNICallback', 'ALPNCallback'],
  both: ['ALPNProtocols', 'rejectUnauthorized', 'enableTrace'],
} as const;

const KEY_TYPES = {
  checkServerIdentity: 'function',
  SNICallback: 'function',
  ALPNCallback: 'function',
  rejectUnauthorized: 'boolean',
  requestCert: 'boolean',
  enableTrace: 'boolean',
  allowTruncation: 'boolean',
  minDHSize: 'number',
} as const;

/** What goes into a context, and so what a ready-made one would silently override. */
const CONTEXT_KEYS = [
  'ca',
  'cert',
  'key',
  'pfx',
  'passphrase',
  'crl',
  'minVersion',
  'maxVersion',
  'secureProtocol',
  'secureOptions',
  'ciphers',
  'sigalgs',
  'ecdhCurve',
  'dhparam',
  'honorCipherOrder',
  'sessionIdContext',
  'sessionTimeout',
  'ticketKeys',
] as const;

/** The right key for each known one, and for Python's, in lower case with no underscores. */
const SPELLINGS = new Map<string, string>([
  ...[
    CONTEXT_KEYS,
    ...Object.values(CONNECTION_KEYS),
    'secureContext',
    'servername',
    'allowTruncation',
  ]
    .flat()
    .map((key) => [key.toLowerCase(), key] as const),
  ['cafile', 'ca'],
  ['capath', 'ca'],
  ['cadata', 'ca'],
  ['certfile', 'cert'],
  ['keyfile', 'key'],
  ['verifymode', 'requestCert or rejectUnauthorized'],
  ['checkhostname', 'checkServerIdentity'],
  ['serverhostname', 'servername'],
]);

/** Checks `options` and loads their keys and certificates. Returns `null` for no TLS. */
export function prepareTls(
  options: TlsOptions,
  side: 'client' | 'server',
  defaultHostname: string | null,
): TlsSettings | null {
  const { ssl, serverHostname } = options;
  if (ssl === undefined || ssl === null || ssl === false) {
    for (const name of ['serverHostname', 'sslHandshakeTimeout', 'sslShutdownTimeout'] as const) {
      if (isGiven(options[name])) throw new RangeError(`${name} is only meaningful with ssl.`);
    }
    return null;
  }
  if (side === 'server' && isGiven(serverHostname)) {
    throw new RangeError('serverHostname is for clients. A server picks names with SNICallback.');
  }
  const given = toSslOptions(ssl);
  checkSslOptions(given);
  return {
    side,
    hostname: side === 'client' ? nameToVerify(serverHostname, given, defaultHostname) : '',
    handshakeTimeout: toTimeout(options, 'sslHandshakeTimeout', HANDSHAKE_TIMEOUT),
    shutdownTimeout: toTimeout(options, 'sslShutdownTimeout', SHUTDOWN_TIMEOUT),
    allowTruncation: given.allowTruncation ?? false,
    options: Object.fromEntries(
      [...CONNECTION_KEYS[side], ...CONNECTION_KEYS.both]
        .filter((key) => isGiven(given[key]))
        .map((key) => [key, given[key]]),
    ),
    context: given.secureContext ?? createContext(given, side),
    serverOptions: side === 'server' ? serverOptionsFor(given) : null,
  };
}

function serverOptionsFor(ssl: SslOptions): SslOptions | null {
  if (!ssl.requestCert || canUseTlsInternals()) return null;
  if (!isGiven(ssl.secureContext)) return { ...SERVER_DEFAULTS, ...ssl };
  throw new NotImplementedError(
    'This runtime cannot verify clients with a ready-made secureContext. ' +
      'Pass ssl: { key, cert, ca, requestCert: true } instead.',
  );
}

function isGiven<T>(value: T): value is NonNullable<T> {
  return value !== undefined && value !== null;
}

function toSslOptions(ssl: true | Tls.SecureContext | SslOptions): SslOptions {
  if (ssl === true) return {};
  if (isSecureContext(ssl)) return { secureContext: ssl };
  if (typeof ssl === 'object' && !Array.isArray(ssl) && !ArrayBuffer.isView(ssl)) return ssl;
  // The value is left out of the message, since it may be a private key.
  throw new TypeError(
    'ssl must be true, a tls.SecureContext, or node:tls options such as { key, cert, ca }.',
  );
}

/** `node:tls` keeps gaining options, so only what looks like a slip is refused. */
function checkSpelling(key: string): void {
  const meant = SPELLINGS.get(key.replaceAll('_', '').toLowerCase());
  if (meant === undefined ? !key.includes('_') : meant === key) return;
  const advice = meant === undefined ? 'It takes the options of node:tls.' : `Use ${meant}.`;
  throw new TypeError(`ssl has no option ${describeValue(key)}. ${advice}`);
}

function checkSslOptions(ssl: SslOptions): void {
  Object.keys(ssl).forEach(checkSpelling);
  for (const [key, type] of Object.entries(KEY_TYPES)) {
    const value = ssl[key as keyof typeof KEY_TYPES];
    if (!isGiven(value) || typeof value === type) continue;
    throw new TypeError(`ssl.${key} must be a ${type}, but is ${describeValue(value)}.`);
  }
  if ('pskCallback' in ssl) {
    throw new RangeError('ssl.pskCallback is not supported. Use certificates.');
  }
  checkAlpn(ssl);
  if (!isGiven(ssl.secureContext)) return;
  if (!isSecureContext(ssl.secureContext)) {
    throw new TypeError('ssl.secureContext must come from tls.createSecureContext().');
  }
  const ignored = CONTEXT_KEYS.find((key) => isGiven(ssl[key]));
  if (ignored === undefined) return;
  throw new RangeError(
    `ssl.${ignored} has no effect beside ssl.secureContext. Pass it to tls.createSecureContext().`,
  );
}

function checkAlpn({ ALPNProtocols: protocols, ALPNCallback }: SslOptions): void {
  if (!isGiven(protocols)) return;
  if (isGiven(ALPNCallback)) {
    throw new RangeError('Pass ssl.ALPNProtocols or ssl.ALPNCallback, not both.');
  }
  if (ArrayBuffer.isView(protocols)) return;
  const isName = (name: unknown): boolean =>
    typeof name === 'string' && name !== '' && Buffer.byteLength(name) <= 255;
  if (Array.isArray(protocols) && protocols.every(isName)) return;
  throw new TypeError(
    "ssl.ALPNProtocols must be an array of names of 1 to 255 bytes, such as ['h2', 'http/1.1'].",
  );
}

function createContext(ssl: SslOptions, side: 'client' | 'server'): Tls.SecureContext {
  const hasKey = isGiven(ssl.key) || isGiven(ssl.privateKeyIdentifier);
  if (hasKey !== isGiven(ssl.cert)) {
    throw new TypeError('ssl needs key and cert together, but has only one of them.');
  }
  if (side === 'server' && !hasKey && !isGiven(ssl.pfx) && !isGiven(ssl.SNICallback)) {
    throw new TypeError('A TLS server needs a certificate. Pass ssl: { key, cert }.');
  }
  for (const key of ['ca', 'cert', 'key'] as const) checkPem(ssl[key], key);
  return nodeTls().createSecureContext({ ...(side === 'server' && SERVER_DEFAULTS), ...ssl });
}

/** Node takes a file name as `ca` without complaint, and then trusts nobody. */
function checkPem(value: unknown, key: string): void {
  for (const each of [value].flat()) {
    if (typeof each !== 'string' || each.includes('-----BEGIN ')) continue;
    throw new TypeError(`ssl.${key} must be PEM text. If it is a file name, read the file first.`);
  }
}

function nameToVerify(explicit: unknown, ssl: SslOptions, host: string | null): string {
  const name = explicit ?? (ssl.servername || host || null);
  if (name === null) {
    if (ssl.rejectUnauthorized === false) return '';
    throw new RangeError(
      'TLS without a host needs serverHostname: the name that the certificate must have.',
    );
  }
  if (typeof name !== 'string') {
    throw new TypeError(`serverHostname must be a string, but is ${describeValue(name)}.`);
  }
  return name === '' ? '' : certificateName(name);
}

function toTimeout(
  options: TlsOptions,
  name: 'sslHandshakeTimeout' | 'sslShutdownTimeout',
  fallback: number,
): number {
  const seconds = toSeconds(options[name] ?? fallback, name);
  if (seconds > 0) return seconds;
  throw new RangeError(`${name} must be a positive number of seconds, but is ${seconds}.`);
}
