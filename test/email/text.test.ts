import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defectNames, registry } from './support.js';

function word(charset: string, bytes: Buffer): string {
  return `=?${charset}?B?${bytes.toString('base64')}?=`;
}

const CASES: [behaviour: string, value: string, decoded: string, defects: string[]][] = [
  ['plain text is untouched', ' a  (b) "c" =? ü', ' a  (b) "c" =? ü', []],
  ['space next to plain text stays', 'a  =?utf-8?q?b_c?=\td', 'a  b c\td', []],
  ['space between words goes', '=?utf-8?q?a?= \t=?latin1?Q?=e9?=', 'aé', []],
  ['a language tag is ignored', '=?utf-8*de?b?w7w=?=', 'ü', []],
  ['decoding happens once', '=?utf-8?q?=3D=3Futf-8=3Fq=3Fa=3F=3D?=', '=?utf-8?q?a?=', []],
  ['a word inside a word is decoded', 'a=?utf-8?q?b?=c', 'abc', ['InvalidHeaderDefect']],
  ['a broken escape stays', '=?utf-8?q?1=2G=?=', '1=2G=', ['InvalidHeaderDefect']],
  ['raw text inside a word stays', '=?latin1?q?ü=E9?=', 'üé', ['InvalidHeaderDefect']],
  ['missing padding is supplied', '=?utf-8?b?w7w?=', 'ü', ['InvalidBase64PaddingDefect']],
  ['foreign characters are skipped', '=?utf-8?b?w7!w=?=', 'ü', ['InvalidBase64CharactersDefect']],
  [
    'impossible base64 stays',
    '=?utf-8?b?w?=',
    '=?utf-8?b?w?=',
    ['InvalidBase64PaddingDefect', 'InvalidBase64LengthDefect'],
  ],
  ['an unknown charset keeps its text', '=?x-moss?q?caf=E9?=', 'café', ['UnknownCharsetDefect']],
  ['bad bytes are replaced', '=?utf-8?q?a=FF?=', 'a\ufffd', ['UndecodableBytesDefect']],
  ['a real U+FFFD is no fault', '=?utf-8?q?=EF=BF=BD?=', '\ufffd', []],
  ['8-bit "ASCII" is guessed', '=?us-ascii?q?=C3=A9?=', 'é', ['UndecodableBytesDefect']],
  ['controls are reported', '=?utf-8?q?a=0Ab?=', 'a\nb', ['NonPrintableDefect']],
];

for (const [behaviour, value, decoded, defects] of CASES) {
  test(`in unstructured text, ${behaviour}`, () => {
    const header = registry.create('Subject', value);
    assert.deepEqual([header.decoded, defectNames(header)], [decoded, defects]);
  });
}

// The bytes come from CPython's codecs.
const CHARSETS: [labels: string[], hex: string, text: string][] = [
  [['utf-8', 'UTF8'], 'e6a3aef09f8cb1c3a9', '森🌱é'],
  [['iso-8859-1', 'latin-1', 'cp1252'], '93636166e9942080', '“café” €'],
  [['ISO-8859-2', 'iso_8859-2'], 'a3f364bc', 'Łódź'],
  [['koi8-r'], 'ccc5d3', 'лес'],
  [['windows-1251', 'cp1251'], 'ebe5f1', 'лес'],
  [['gb2312', 'GBK', 'cp936'], '86b4b5c495f8', '喆的書'],
  [['gb18030'], 'c1d69439b437', '林🌱'],
  [['ks_c_5601-1987', 'euc-kr', 'cp949'], 'c16497cdbda3', '햏쀍숲'],
  [['shift_jis', 'cp932'], '8740955c8ea6', '①表示'],
  [['euc-jp'], 'bfb9ced3', '森林'],
  [['big5', 'cp950'], 'b4cbaa4c', '森林'],
  [['iso-2022-jp'], '1b24423f391b28422061', '森 a'],
  [['utf-7', 'UNICODE-1-1-UTF-7'], '312b2d31202b414f6e59504e38782d2d78', '1+1 é🌱-x'],
  [['utf-16'], 'fffeee686100', '森a'],
  [['utf-16', 'utf-16be'], '68ee0061', '森a'],
  [['tis-620', 'cp874'], 'bbe8d2', 'ป่า'],
];

test('charsets are read as mail programs mean them', () => {
  for (const [labels, hex, text] of CHARSETS) {
    for (const label of labels) {
      const header = registry.create('Subject', word(label, Buffer.from(hex, 'hex')));
      assert.deepEqual([header.decoded, header.defects], [text, []], label);
    }
  }
});

test('a character cut between two words is mended and reported, wherever the cut is', () => {
  for (const [[label], hex, text] of CHARSETS.filter(([[label]]) =>
    /utf-8|gb|ks_|jis|big5/.test(label),
  )) {
    const bytes = Buffer.from(hex, 'hex');
    for (let cut = 1; cut < bytes.length; cut++) {
      const words = `${word(label, bytes.subarray(0, cut))} ${word(label, bytes.subarray(cut))}`;
      const subject = registry.create('Subject', words);
      assert.equal(subject.decoded, text);
      if (cut === 1) assert.deepEqual(defectNames(subject), ['UndecodableBytesDefect']);
      assert.equal(registry.create('From', `${words} <a@x.test>`).addresses[0].displayName, text);
    }
  }
});

test('adjacent ISO-2022-JP words join cleanly, whether or not each resets its state', () => {
  const join = (...parts: string[]) =>
    registry.create(
      'Subject',
      parts.map((part) => word('iso-2022-jp', Buffer.from(part))).join(' '),
    );
  for (const header of [join('\x1b$B$"\x1b(B', '\x1b$B$$\x1b(B'), join('\x1b$B$"', '$$\x1b(B')]) {
    assert.deepEqual([header.decoded, header.defects], ['あい', []]);
  }
});
