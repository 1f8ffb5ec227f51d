// Node can read certificates but not make them, and a key in the package would alarm scanners.

const INTEGER = 0x02;
const BIT_STRING = 0x03;
const OBJECT_ID = 0x06;
const UTF8_STRING = 0x0c;
const UTC_TIME = 0x17;
const SEQUENCE = 0x30;
const SET = 0x31;
const ECDSA_WITH_SHA256 = [0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2];
const COMMON_NAME = [0x55, 4, 3];

/** One value in ASN.1's distinguished encoding, of less than 64 KiB. */
function der(tag: number, ...parts: (Uint8Array | number[] | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

/** A new key, and a certificate (RFC 5280, 4.1) that is self-signed and long expired. */
export function throwawayIdentity(): { key: string; cert: string } {
  const { generateKeyPairSync, sign } = process.getBuiltinModule('node:crypto');
  const { publicKey, privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const algorithm = der(SEQUENCE, der(OBJECT_ID, ECDSA_WITH_SHA256));
  const commonName = der(SEQUENCE, der(OBJECT_ID, COMMON_NAME), der(UTF8_STRING, 'probe'));
  const name = der(SEQUENCE, der(SET, commonName));
  const time = der(UTC_TIME, '000101000000Z');
  const validity = der(SEQUENCE, time, time);
  const claims = der(SEQUENCE, der(INTEGER, [1]), algorithm, name, validity, name, publicKey);
  const signature = der(BIT_STRING, [0], sign('sha256', claims, privateKey));
  const text = der(SEQUENCE, claims, algorithm, signature).toString('base64');
  return {
    key: privateKey,
    cert: `-----BEGIN CERTIFICATE-----\n${text.replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`,
  };
}
