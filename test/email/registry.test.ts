import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  AddressHeader,
  BaseHeader,
  HeaderRegistry,
  InvalidHeaderDefect,
  UniqueAddressHeader,
  UnstructuredHeader,
} from 'asyncio-ts/email';
import type { FoldOptions, HeaderFields } from 'asyncio-ts/email';
import { defectNames, refold, registry } from './support.js';

interface PriorityFields extends HeaderFields {
  level: number;
}

class PriorityHeader extends BaseHeader {
  static override readonly maxCount = 1;
  declare readonly level: number;
  readonly #urgent = this.decoded === '1';

  static override parse(value: string, fields: PriorityFields): void {
    fields.level = Number.parseInt(value);
    fields.decoded = String(fields.level);
    if (Number.isNaN(fields.level)) fields.defects.push(new InvalidHeaderDefect('not a number'));
  }

  protected override init(fields: PriorityFields): void {
    Object.assign(this, { level: fields.level });
  }

  get urgent(): boolean {
    return this.#urgent;
  }
}

class Named extends BaseHeader {
  readonly key = this.name.toLowerCase();
}

class Counted extends Named {
  declare initCalls: number;
  #folds = 0;

  protected override init(): void {
    this.initCalls = (this.initCalls ?? 0) + 1;
  }

  get folds(): number {
    return this.#folds;
  }

  override fold(options?: FoldOptions): string {
    this.#folds++;
    return super.fold({ linesep: '\n', ...options });
  }
}

test('the default map has the classes and counts of CPython', () => {
  for (const [className, maxCount, names] of [
    ['UniqueUnstructuredHeader', 1, 'Subject'],
    ['UniqueDateHeader', 1, 'Date Orig-Date'],
    ['DateHeader', null, 'Resent-Date'],
    ['UniqueSingleAddressHeader', 1, 'Sender'],
    ['SingleAddressHeader', null, 'Resent-Sender'],
    ['UniqueAddressHeader', 1, 'From To Cc Bcc Reply-To'],
    ['AddressHeader', null, 'Resent-From Resent-To Resent-Cc Resent-Bcc'],
    ['MIMEVersionHeader', 1, 'MIME-Version'],
    ['ContentTypeHeader', 1, 'Content-Type'],
    ['ContentDispositionHeader', 1, 'Content-Disposition'],
    ['ContentTransferEncodingHeader', 1, 'Content-Transfer-Encoding'],
    ['MessageIDHeader', 1, 'Message-ID'],
    ['UnstructuredHeader', null, 'Received constructor __proto__'],
  ] as const) {
    for (const name of names.split(' ')) {
      const header = registry.create(name, '');
      assert.deepEqual(
        [header.constructor.name, header.maxCount, header.name],
        [className, maxCount, name],
      );
      assert.equal(registry.get(name.toUpperCase()), header.constructor);
    }
  }
});

test('a custom class parses, reports and folds', () => {
  const custom = new HeaderRegistry().mapToType('X-Priority', PriorityHeader);
  const header = custom.create('x-PRIORITY', '1 (Highest)');
  assert.deepEqual([header.level, header.urgent, header.maxCount], [1, true, 1]);
  assert.equal(header.fold(), 'x-PRIORITY: 1\r\n');
  assert.deepEqual(defectNames(custom.create('X-Priority', 'high')), ['InvalidHeaderDefect']);
  assert.ok(new HeaderRegistry().create('X-Priority', '1') instanceof UnstructuredHeader);
});

test('what a custom class decodes cannot add a field', () => {
  class EscapedHeader extends BaseHeader {
    static override parse(value: string, fields: HeaderFields): void {
      fields.decoded = decodeURIComponent(value);
    }
  }
  assert.equal(refold(new EscapedHeader('X-Note', 'a%0D%0ABcc: b')).decoded, 'a\r\nBcc: b');
});

test('useDefaultMap and defaultClass decide what unmapped names get', () => {
  assert.equal(new HeaderRegistry({ useDefaultMap: false }).get('To'), UnstructuredHeader);
  assert.equal(new HeaderRegistry({ defaultClass: AddressHeader }).get('X-Any'), AddressHeader);
});

test('every header gets the fields, private state and methods of the base class', () => {
  const custom = new HeaderRegistry({ baseClass: Counted }).mapToType('X-P', PriorityHeader);
  const to = custom.create('TO', 'a@x.test');
  assert.equal(to.fold(), 'TO: a@x.test\n');
  assert.deepEqual([to.key, to.folds, to.initCalls, to.maxCount], ['to', 1, 1, 1]);
  assert.equal(to.addresses[0].domain, 'x.test');
  for (const type of [Counted, Named, UniqueAddressHeader, BaseHeader, custom.get('to')]) {
    assert.ok(to instanceof type);
  }
  const priority = custom.create('X-P', '1');
  assert.deepEqual([priority.urgent, priority.level, priority.folds], [true, 1, 0]);
  assert.equal(custom.create('X-Other', '').key, 'x-other');
  assert.ok(!(registry.create('To', '') instanceof Named));
  assert.ok(!(new HeaderRegistry({ baseClass: Named }).create('To', '') instanceof Counted));
});

test('a class or value that cannot make a header is refused', () => {
  assert.throws(() => new BaseHeader('A', 'b'), /no static parse/);
  assert.throws(() => new HeaderRegistry().mapToType('A', Date as never), /extends BaseHeader/);
  assert.throws(() => new HeaderRegistry({ baseClass: {} as never }), /extends BaseHeader/);
  for (const name of ['Subject', 'To', 'Date', 'Content-Type', 'MIME-Version', 'Message-ID']) {
    assert.throws(() => registry.create(name, undefined as never), {
      name: 'TypeError',
      message: /not undefined/,
    });
  }
});
