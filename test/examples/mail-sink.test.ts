import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, type TestContext } from 'node:test';
import { promisify } from 'node:util';
import { createTransport } from 'nodemailer';
import { loopbackCertificates } from '../support/certificates.js';
import { test } from '../support/harness.js';
import { dial, launch, portIn } from './launch.js';

const certificates = await loopbackCertificates();
const folder = mkdtempSync(join(tmpdir(), 'asyncio-sink-'));
after(() => rmSync(folder, { recursive: true }));
for (const [name, pem] of Object.entries(certificates)) writeFileSync(join(folder, name), pem);

const SUBJECT = 'Grüße aus Köln, 日本語の件名 and enough further words to need a second line';

async function startSink(t: TestContext, ...args: string[]) {
  const tls = ['--key', join(folder, 'key'), '--cert', join(folder, 'cert')];
  const sink = launch(t, 'mail-sink', [...tls, ...args]);
  async function stop() {
    sink.child.kill('SIGTERM');
    assert.equal(await sink.ended, 0);
    assert.equal(await sink.stderr(), undefined);
  }
  async function nextMessage() {
    const { secure, headers } = JSON.parse((await sink.stdout())!);
    return Object.fromEntries<unknown>([['secure', secure], ...headers]);
  }
  return { ...sink, port: portIn(await sink.stderr()), stop, nextMessage };
}

async function greet(port: number) {
  const client = dial(port);
  assert.match((await client.next())!, /^220/);
  async function say(line: string) {
    client.socket.write(`${line}\r\n`);
    return (await client.next())?.slice(0, 3);
  }
  async function beginMessage() {
    const replies = [await say('MAIL FROM:<a@example.com>'), await say('RCPT TO:<b@example.com>')];
    assert.deepEqual([...replies, await say('DATA')], ['250', '250', '354']);
  }
  return { ...client, say, beginMessage };
}

function checkDelivery(message: Record<string, unknown>) {
  assert.equal(message.secure, true);
  assert.equal(message.Subject, SUBJECT);
  assert.deepEqual(message.From, [{ displayName: 'Zoë Ångström', addrSpec: 'zoe@example.com' }]);
  assert.deepEqual(message.To, [{ displayName: '山田 太郎', addrSpec: 'taro@example.org' }]);
}

test('nodemailer delivers over STARTTLS, with names and a subject outside ASCII', async (t) => {
  const sink = await startSink(t);
  const tls = { ca: certificates.ca };
  await createTransport({ host: '127.0.0.1', port: sink.port, requireTLS: true, tls }).sendMail({
    from: { name: 'Zoë Ångström', address: 'zoe@example.com' },
    to: { name: '山田 太郎', address: 'taro@example.org' },
    subject: SUBJECT,
    date: new Date('2020-02-03T04:05:06Z'),
    text: '.\n..\n',
  });
  const message = await sink.nextMessage();
  checkDelivery(message);
  assert.deepEqual(message.Date, { date: '2020-02-03T04:05:06.000Z', offsetMinutes: 0 });
  await sink.stop();
});

const SMTPLIB = `
import smtplib, ssl, sys
from email.message import EmailMessage
message = EmailMessage()
message["From"] = "Zoë Ångström <zoe@example.com>"
message["To"] = "山田 太郎 <taro@example.org>"
message["Subject"] = sys.argv[3]
message.set_content("héllo")
with smtplib.SMTP("127.0.0.1", int(sys.argv[1]), local_hostname="localhost") as smtp:
    smtp.starttls(context=ssl.create_default_context(cafile=sys.argv[2]))
    smtp.send_message(message)
`;
const skip = spawnSync('python3', ['-c', 'import ssl']).status !== 0 && 'python3 is not installed';

test("Python's smtplib delivers over STARTTLS", { skip }, async (t) => {
  const sink = await startSink(t);
  const args = ['-X', 'utf8', '-c', SMTPLIB, String(sink.port), join(folder, 'ca'), SUBJECT];
  await promisify(execFile)('python3', args);
  checkDelivery(await sink.nextMessage());
  await sink.stop();
});

test('the sink refuses a message too large and a connection too many, and goes on', async (t) => {
  const sink = await startSink(t, '--max-bytes', '100', '--max-connections', '1');
  const client = await greet(sink.port);
  assert.equal(await dial(sink.port).next(), '421 Too many connections');
  await client.beginMessage();
  assert.equal(await client.say(`${'x'.repeat(200)}\r\n.`), '552');
  await client.beginMessage();
  assert.equal(await client.say('Subject: small\r\n\r\n.'), '250');
  assert.equal((await sink.nextMessage()).Subject, 'small');
  await sink.stop();
});

test('the stored message is a Received field and then the very bytes that were sent', async (t) => {
  const store = join(folder, 'store');
  const sink = await startSink(t, '--store', store);
  const client = await greet(sink.port);
  assert.equal(await client.say('HELO client.test'), '250');
  await client.beginMessage();
  const sent = 'subject :  caf\xe9\r\n\t=?latin1?q?=E9?=\r\nTo: a@x.test,b@x.test\r\n\r\nbody\r\n';
  client.socket.write(Buffer.from(sent, 'latin1'));
  assert.equal(await client.say('.'), '250');
  const [file] = readdirSync(store);
  const stored = readFileSync(join(store, file), 'latin1');
  assert.equal(stored.slice(-sent.length), sent);
  assert.match(
    stored.slice(0, -sent.length).replaceAll('\r\n ', ' '),
    /^Received: from client\.test by sink with ESMTP id [\w-]+; \w{3}, .* -0000\r\n$/,
  );
  await sink.stop();
});

test('the sink hangs up on an idle client', async (t) => {
  const sink = await startSink(t, '--idle-seconds', '0.05');
  const client = await greet(sink.port);
  assert.equal(await client.next(), '421 Idle for too long');
  assert.equal(await client.next(), undefined);
  await sink.stop();
});

test('on SIGTERM the sink dismisses idle clients and finishes the message in flight', async (t) => {
  const sink = await startSink(t);
  const [idle, busy] = [await greet(sink.port), await greet(sink.port)];
  await busy.beginMessage();
  busy.socket.write('Subject: in ');
  sink.child.kill('SIGTERM');
  assert.equal(await idle.next(), '421 Shutting down');
  assert.equal(await busy.say('flight\r\n\r\n.'), '250');
  assert.equal(await busy.next(), '421 Shutting down');
  assert.equal((await sink.nextMessage()).Subject, 'in flight');
  assert.equal(await sink.ended, 0);
});
