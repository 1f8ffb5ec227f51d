import { Address, Group } from 'asyncio-ts/email';
import type {
  AddressHeader,
  ContentTypeHeader,
  FoldOptions,
  UnstructuredHeader,
} from 'asyncio-ts/email';
import type { Random } from '../support/random.js';
import { registry } from './support.js';

const WORDS = [
  'a',
  'Oak',
  'meadow',
  'x'.repeat(30),
  'é',
  'Grüße',
  'лес',
  '森林',
  '🌱',
  '\u00a0',
  '\u2028',
];
const SYNTAX = [...'()<>@,:;.\\"[]=?*\'%_/', '=?', '?=', '=?utf-8?q?a?=', '%41', '=41'];
const SPACES = [' ', ' ', ' ', ' ', '  ', '\t'];

export function list<T>(random: Random, most: number, make: (index: number) => T): T[] {
  return Array.from({ length: random.int(0, most) }, (_, index) => make(index));
}

function text(random: Random, most: number): string {
  const words = random.chance(0.4) ? WORDS.slice(0, 4) : WORDS;
  return list(random, most, () => random.pick(random.pick([words, words, SPACES, SYNTAX]))).join(
    '',
  );
}

export function foldOptions(random: Random): FoldOptions {
  return {
    maxLineLength: random.chance(0.3) ? 78 : random.int(0, 120),
    linesep: random.pick(['\r\n', '\n'] as const),
    utf8: random.chance(0.3),
  };
}

/** A subject and the text that it should have. Encoding that text is the way to get any text in. */
export function subject(random: Random): [UnstructuredHeader, string] {
  const wanted = text(random, 30) + (random.chance(0.1) ? `\r\n\0${text(random, 5)}` : '');
  const value = `=?utf-8?b?${Buffer.from(wanted).toString('base64')}?=`;
  return [registry.create('Subject', value), wanted];
}

function address(random: Random): Address {
  return new Address({
    displayName: text(random, 8),
    username: random.chance(0.7) ? 'first.last' : `u${text(random, 4).replace(/[^\t -~]/g, '')}`,
    domain: random.pick(['x.test', 'mail.example.com', '[192.0.2.1]', 'x.test', 'bücher.test']),
  });
}

export function addressList(random: Random): AddressHeader {
  const group = () =>
    new Group({ displayName: text(random, 5), addresses: list(random, 2, () => address(random)) });
  return registry.create(
    'To',
    list(random, 3, () => (random.chance(0.2) ? group() : address(random))),
  );
}

export function parameterSet(random: Random): ContentTypeHeader {
  const entries = list(random, 4, (index) => [
    `${random.pick(['p', 'long-name-'])}${index}`,
    text(random, 20),
  ]);
  return registry.create('Content-Type', {
    value: 'text/plain',
    params: Object.fromEntries(entries),
  });
}
