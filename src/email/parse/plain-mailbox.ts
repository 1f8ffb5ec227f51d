// Most address fields hold one mailbox in the plainest form, which needs no tokens.
import { Address } from '../address.js';
import { decodeDomain } from '../idna.js';

/** Longer values take the general path, which bounds what the pattern can cost. */
const MAX_LENGTH = 200;
const NAME = String.raw`(?:([\w'-]+(?: [\w'-]+)*) |"([ !#-<>-[\]-~]*)" )?`;
const ADDR_SPEC = String.raw`([\w+-]+(?:\.[\w+-]+)*)@([\w-]+(?:\.[\w-]+)*)`;
const MAILBOX = new RegExp(`^(?:${NAME}<${ADDR_SPEC}>|${ADDR_SPEC})$`);

/** Null unless the value is one such mailbox, with no defect. */
export function readPlainMailbox(value: string): Address | null {
  const parts = value.length <= MAX_LENGTH ? MAILBOX.exec(value) : null;
  if (!parts) return null;
  return new Address({
    displayName: parts[1] ?? parts[2] ?? '',
    username: parts[3] ?? parts[5],
    domain: decodeDomain(parts[4] ?? parts[6]),
  });
}
