import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;

/** A private key and its certificate, as PEM text. */
export interface Identity {
  key: string;
  cert: string;
}

export interface IssueOptions {
  /** Host names and addresses. The first is also the common name. */
  names?: string[];
  /** When the certificate is valid, in days from now. */
  validity?: [from: number, to: number];
}

export interface Authority {
  /** The authority's own certificate, for `ca`. */
  ca: string;
  /** A certificate that serves a server or a client. By default it names the loopback host. */
  issue(options?: IssueOptions): Promise<Identity>;
}

function newKeys() {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function validBetween([from, to]: [number, number]) {
  return {
    notBefore: new Date(Date.now() + from * DAY_MS),
    notAfter: new Date(Date.now() + to * DAY_MS),
  };
}

/** A new certificate authority, which nothing trusts until it is given as `ca`. */
export async function createAuthority(name = 'Test authority'): Promise<Authority> {
  const keys = await newKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    keys,
    signingAlgorithm: ALGORITHM,
    ...validBetween([-30, 30]),
    extensions: [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });

  async function issue(options: IssueOptions = {}) {
    const { names = ['localhost', '127.0.0.1', '::1'], validity = [-1, 1] } = options;
    const { publicKey, privateKey } = await newKeys();
    const certificate = await x509.X509CertificateGenerator.create({
      subject: `CN=${names[0]}`,
      issuer: root.subject,
      publicKey,
      signingKey: keys.privateKey,
      signingAlgorithm: ALGORITHM,
      ...validBetween(validity),
      extensions: [
        new x509.SubjectAlternativeNameExtension(
          names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
        ),
        await x509.AuthorityKeyIdentifierExtension.create(keys.publicKey),
      ],
    });
    const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
    return { key, cert: `${certificate.toString('pem')}\n` };
  }

  return { ca: `${root.toString('pem')}\n`, issue };
}

/** The usual need: `{ key, cert }` for a loopback server, and `ca` for its clients. */
export async function loopbackCertificates(): Promise<Identity & { ca: string }> {
  const { ca, issue } = await createAuthority();
  return { ca, ...(await issue()) };
}
