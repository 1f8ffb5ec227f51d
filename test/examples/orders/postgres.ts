import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

const execute = promisify(execFile);
const DEBIAN = '/usr/lib/postgresql';

/** The folder with PostgreSQL's server programs, if this machine has them. */
export function findPostgres() {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).reverse() : [];
  const folders = versions.map((version) => join(DEBIAN, version, 'bin'));
  return [...folders, ...(process.env.PATH ?? '').split(delimiter)].find((folder) =>
    ['initdb', 'postgres'].every((program) => existsSync(join(folder, program))),
  );
}

/** PostgreSQL refuses to run as root. */
async function accountForServer(): Promise<{ uid?: number; gid?: number }> {
  if (process.getuid?.() !== 0) return {};
  const idOf = async (flag: string) => Number((await execute('id', [flag, 'nobody'])).stdout);
  return { uid: await idOf('-u'), gid: await idOf('-g') };
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts a new, empty database on loopback. */
export async function startPostgres(programs: string) {
  const folder = mkdtempSync(join(tmpdir(), 'asyncio-postgres-'));
  const account = await accountForServer();
  if (account.uid !== undefined) chownSync(folder, account.uid, account.gid!);
  const options = { ...account, cwd: folder, env: { LC_ALL: 'C' } };
  const remove = () => rmSync(folder, { recursive: true });
  try {
    const setUp = ['-D', 'data', '--username=test', '--auth=trust', '--no-sync'];
    await execute(join(programs, 'initdb'), setUp, options);
    // Another process can take the port first.
    for (let attempt = 1; ; attempt++) {
      const port = await freePort();
      const args = ['-D', 'data', '-h', '127.0.0.1', '-p', `${port}`, '-k', '', '-F'];
      const server = spawn(join(programs, 'postgres'), args, {
        ...options,
        stdio: ['ignore', 'ignore', 'pipe'],
      });
      const closed = once(server, 'close');
      const log: string[] = [];
      for await (const line of createInterface({ input: server.stderr })) {
        log.push(line);
        if (!line.includes('ready to accept connections')) continue;
        const stop = async () => {
          server.stderr.resume();
          server.kill('SIGQUIT');
          await closed.finally(remove);
        };
        return { host: '127.0.0.1', port, user: 'test', database: 'postgres', stop };
      }
      if (attempt === 3) throw new Error(`PostgreSQL did not start:\n${log.join('\n')}`);
    }
  } catch (error) {
    remove();
    throw error;
  }
}
