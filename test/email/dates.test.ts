import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defectNames, registry } from './support.js';

const SPELLINGS: [value: string, time: string, hasDefects?: true][] = [
  ['Thu, 4 Mar 2021 15:06:07 +0130 (local)', '15:06:07 +0130'],
  ['4 mar 21 15:06 -0000', '15:06:00 -0000'],
  ['Mon,4 March 121 15:06:07 EST', '15:06:07 -0500'],
  ['Thursday, 04-Mar-21 15:06:07 GMT', '15:06:07 +0000'],
  ['Thu 4 Mar 2021 15.06.07 +01:00', '15:06:07 +0100'],
  ['4 Mar 2021 15:06:07+0100', '15:06:07 +0100'],
  ['4 Mar 2021 15:06:07 0100', '15:06:07 +0100'],
  ['4 Mar 2021 15:06:07 CET', '15:06:07 +0100'],
  ['4 Mar 2021 15:06:07 MET DST', '15:06:07 +0200'],
  ['4 Mar 2021 15:06:07 -0800 PST', '15:06:07 -0800'],
  ['4 Mar 2021 23:59:60 +0000', '23:59:59 +0000'],
  ['Thu Mar 04 2021 15:06:07 GMT+0900 (Japan Standard Time)', '15:06:07 +0900'],
  ['Thu Mar  4 15:06:07 PST 2021', '15:06:07 -0800'],
  ['Thu Mar 4 15:06:07 2021 -0300', '15:06:07 -0300'],
  ['Thu Mar 4 15:06:07 +0100 2021', '15:06:07 +0100'],
  ['March 4, 2021 3:06 PM UTC', '15:06:00 +0000'],
  ['March 4, 2021 12:06 AM UTC', '00:06:00 +0000'],
  ['Thu Mar  4 15:06:07 2021', '15:06:07 -0000', true],
  ['4 Mar 2021 15:06:07 IST', '15:06:07 -0000', true],
  ['4 Mar 2021 15:06:07 +9999', '15:06:07 -0000', true],
  ['4 (a) Mar 2021 15 : 06 : 07 (b (c)) -0400', '15:06:07 -0400', true],
  ['2021-03-04T15:06:07.123Z', '15:06:07 +0000', true],
];

for (const [value, time, hasDefects = false] of SPELLINGS) {
  test(`the date "${value}" is understood`, () => {
    const header = registry.create('Date', value);
    assert.equal(header.decoded, `Thu, 04 Mar 2021 ${time}`);
    assert.equal(header.datetime?.date.getTime(), Date.parse(header.decoded));
    assert.equal(header.defects.length > 0, hasDefects);
  });
}

test('-0000 is UTC with no zone, and +0000 is the zone of UTC', () => {
  const date = new Date('2021-03-04T15:06:00Z');
  const read = (zone: string) => registry.create('Date', `4 Mar 2021 15:06 ${zone}`).datetime;
  assert.deepEqual(read('-0000'), { date, offsetMinutes: null });
  assert.deepEqual(read('+0000'), { date, offsetMinutes: 0 });
});

test('two-digit years turn over at 50', () => {
  const year = (yy: string) =>
    registry.create('Date', `1 Jan ${yy} 00:00 Z`).datetime?.date.getUTCFullYear();
  assert.deepEqual(['49', '50'].map(year), [2049, 1950]);
});

test('what is not a date keeps its text and has a null datetime', () => {
  for (const value of [
    'soon',
    '29 Feb 2021 10:00 Z',
    '0 Jan 2021 10:00 Z',
    '1 Foo 2021 10:00 Z',
    '1 Jan 2021 24:00 Z',
    '1 Jan 2021',
  ]) {
    const header = registry.create('Date', value);
    assert.deepEqual(
      [header.decoded, header.datetime, defectNames(header)],
      [value, null, ['InvalidDateDefect']],
    );
  }
  assert.deepEqual(defectNames(registry.create('Date', '')), ['HeaderMissingRequiredValue']);
});

test('a Date is written in UTC, or in the zone that comes with it', () => {
  const date = new Date('2021-03-04T01:06:07.890Z');
  assert.equal(registry.create('Date', date).decoded, 'Thu, 04 Mar 2021 01:06:07 -0000');
  const header = registry.create('Date', { date, offsetMinutes: -210 });
  assert.equal(header.fold(), 'Date: Wed, 03 Mar 2021 21:36:07 -0330\r\n');
  assert.deepEqual(header.datetime, registry.create('Date', header.decoded).datetime);
});

test('a value that cannot be written as a date is refused', () => {
  assert.throws(() => registry.create('Date', new Date(NaN)), RangeError);
  assert.throws(
    () => registry.create('Date', { date: new Date(), offsetMinutes: 1440 }),
    RangeError,
  );
  for (const value of [null, 0])
    assert.throws(() => registry.create('Date', value as never), /takes a string, a Date/);
});
