// What a system cannot do, refused before Node ignores it or fails for a reason that misleads.

import { NotImplementedError } from '../../basics/errors.js';
import { unsupported } from './errors.js';

/** libuv offers reusePort only where the kernel spreads the connections over the sockets. */
const HAS_REUSE_PORT: readonly string[] = ['linux', 'android', 'freebsd', 'sunos', 'aix'];
const HAS_ABSTRACT_NAMES: readonly string[] = ['linux', 'android'];
/** Their `sun_path` has 104 bytes, and libuv cuts a longer path short in silence. */
const HAS_SHORT_PATHS: readonly string[] = ['darwin', 'freebsd', 'openbsd', 'netbsd'];
const LONGEST_SHORT_PATH = 103;
const LONGEST_PIPE_NAME = 256;
const PIPE_PREFIX = /^[\\/]{2}[^\\/]+[\\/]pipe[\\/]./i;

export function checkReusePort(platform = process.platform, node = process.versions.node): void {
  if (!HAS_REUSE_PORT.includes(platform)) {
    throw new NotImplementedError(
      `Node has no reusePort on ${platform}. Use node:cluster to share a port among processes.`,
    );
  }
  const [major, minor] = node.split('.').map(Number);
  if (major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12)) return;
  throw unsupported('reusePort before Node 22.12');
}

export function checkLocalName(path: string, platform = process.platform): void {
  if (path.startsWith('\0') && !HAS_ABSTRACT_NAMES.includes(platform)) {
    throw new NotImplementedError(`Abstract socket names need Linux. On ${platform}, use a path.`);
  }
  if (platform === 'win32' && (!PIPE_PREFIX.test(path) || path.length > LONGEST_PIPE_NAME)) {
    throw new RangeError(
      `On Windows, path must name a pipe in at most ${LONGEST_PIPE_NAME} characters, such as ` +
        `\\\\.\\pipe\\my-app, but is ${path}.`,
    );
  }
  const length = Buffer.byteLength(path);
  if (HAS_SHORT_PATHS.includes(platform) && length > LONGEST_SHORT_PATH) {
    throw new RangeError(
      `path is too long for a Unix socket on ${platform}: ${length} bytes, and the limit is ` +
        `${LONGEST_SHORT_PATH}. Use a shorter or a relative path.`,
    );
  }
}
