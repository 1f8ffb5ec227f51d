/** The most plaintext that a record holds. */
const RECORD_SIZE = 16 * 1024;
/** The most ciphertext that one read takes. */
const READ_SIZE = 256 * 1024;

let input: Buffer | null = null;
let record: Buffer | null = null;
let joined: Buffer | null = null;

// All connections share these, since each is done with them before another can run.

/** Where ciphertext is read, to be decrypted at once. */
export function inputSpace(): Buffer {
  return (input ??= Buffer.allocUnsafeSlow(READ_SIZE));
}

/** Where one record is decrypted. */
export function recordSpace(): Buffer {
  return (record ??= Buffer.allocUnsafeSlow(RECORD_SIZE));
}

/** Where the records of one read are joined. The first may have begun in an earlier read. */
export function joinSpace(): Buffer {
  return (joined ??= Buffer.allocUnsafeSlow(READ_SIZE + RECORD_SIZE));
}
