import 'reflect-metadata';
import assert from 'node:assert/strict';
import { KeyObject, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { gather, openConnection, startServer } from 'asyncio-ts';
import { explore, getNetwork } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { now, PORT } from './support.js';

// Not ECDSA, whose signatures vary in length and so are cut into other pieces.
const algorithm = { name: 'Ed25519' };
const keys = (await webcrypto.subtle.generateKey(algorithm, true, [
  'sign',
  'verify',
])) as webcrypto.CryptoKeyPair;
const certificate = await x509.X509CertificateGenerator.createSelfSigned({
  name: 'CN=localhost',
  keys,
  signingAlgorithm: algorithm,
  notBefore: new Date(Date.now() - 60_000),
  extensions: [new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: 'localhost' }])],
});
const ca = certificate.toString('pem');
const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });

test('TLS works over a faulty network, and replays to the same virtual times', async () => {
  const timesOfRuns = async () => {
    const times: number[] = [];
    const greet = async () => {
      const { reader, writer } = await openConnection({
        host: 'localhost',
        port: PORT,
        ssl: { ca },
      });
      writer.write('hello\n');
      assert.equal(String(await reader.read()), 'hello\n');
      times.push(now());
      writer.close();
    };
    const work = async () => {
      getNetwork().setFaults({ latency: 0.1, jitter: 0.1, fragment: true });
      await startServer(
        async (reader, writer) => {
          writer.write(await reader.readline());
          writer.close();
        },
        { port: PORT, ssl: { key, cert: ca } },
      );
      await gather([greet, greet]);
    };
    await explore(work, { runs: 5 });
    return times;
  };
  const times = await timesOfRuns();
  assert.equal(new Set(times).size, 10);
  assert.deepEqual(await timesOfRuns(), times);
});
