// Each contender has a name and `measure()`, which gives the CPU seconds of one pass over the fields.
import { spawn, spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { HeaderRegistry } from 'asyncio-ts/email';

/** One pass takes milliseconds in JavaScript, which is too short to time alone. */
const PASSES = 50;

function inProcess(name, fields, parse) {
  return {
    name,
    measure() {
      let checksum = 0;
      const start = process.cpuUsage();
      for (let pass = 0; pass < PASSES; pass++) {
        for (const field of fields) checksum += parse(field.name, field.value);
      }
      const { user, system } = process.cpuUsage(start);
      if (!(checksum > 0)) throw new Error(`${name} produced no results.`);
      return (user + system) / 1e6 / PASSES;
    },
  };
}

export function asyncioTs(fields) {
  const registry = new HeaderRegistry();
  // Nothing in a header is lazy: create() has parsed, decoded and checked all of it.
  return inProcess('asyncio-ts', fields, (name, value) => {
    const header = registry.create(name, value);
    return header.decoded.length + header.defects.length + (header.addresses?.length ?? 0);
  });
}

export async function postalMime(fields) {
  const name = 'postal-mime + libmime';
  let peers;
  try {
    peers = await Promise.all([import('postal-mime'), import('libmime')]);
  } catch (error) {
    if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
    return { name, missing: 'not installed; run npm install' };
  }
  const [{ addressParser, decodeWords }, { default: libmime }] = peers;
  const parsers = new Map();
  for (const field of ['from', 'to', 'cc', 'bcc', 'sender', 'reply-to']) {
    for (const prefix of ['', 'resent-']) {
      parsers.set(prefix + field, (value) => addressParser(value).length);
    }
  }
  for (const field of ['date', 'resent-date', 'orig-date']) {
    parsers.set(field, (value) => (Number.isNaN(new Date(value).getTime()) ? 0 : 1));
  }
  for (const field of ['content-type', 'content-disposition']) {
    parsers.set(field, (value) => {
      // parseHeaderValue() leaves encoded words in file names, which the other two decode.
      const params = Object.values(libmime.parseHeaderValue(value).params);
      return params.reduce((sum, param) => sum + decodeWords(param).length, 0);
    });
  }
  const parseText = (value) => decodeWords(value).length;
  return inProcess(name, fields, (field, value) =>
    (parsers.get(field.toLowerCase()) ?? parseText)(value),
  );
}

export function cpython(fields) {
  const version = spawnSync('python3', ['--version'], { encoding: 'utf8' });
  if (version.status !== 0) return { name: 'CPython', missing: 'python3 is not on the PATH' };
  const script = fileURLToPath(new URL('cpython.py', import.meta.url));
  const child = spawn('python3', ['-X', 'utf8', script], { stdio: ['pipe', 'pipe', 'inherit'] });
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  child.stdin.write(`${JSON.stringify(fields)}\n`);
  return {
    name: `C${version.stdout.trim()}`,
    async measure() {
      child.stdin.write('\n');
      const { value, done } = await replies.next();
      if (done) throw new Error('python3 exited early.');
      return Number(value);
    },
    close: () => child.stdin.end(),
  };
}
