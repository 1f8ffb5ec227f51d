// The fields to parse: a corpus if EMAIL_CORPUS_DIR names one, and generated ones otherwise.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

function generateFields() {
  return Array.from({ length: 200 }, (_, n) => [
    ['From', `"Rowan, Ash ${n}" <ash${n}@example.com>`],
    ['To', `user${n}@example.org`],
    ['Cc', `=?utf-8?q?Ren=C3=A9e?= <renee${n}@example.net>, Crew: a${n}@example.com;`],
    ['Subject', `Minutes of meeting ${n}`],
    ['Subject', `=?utf-8?b?${Buffer.from(`Отчёт ${n}`).toString('base64')}?=`],
    ['Date', `${1 + (n % 28)} Mar 2021 09:15:00 +0100`],
    ['Message-ID', `<${n}.abcdef@mail.example.com>`],
    ['Content-Type', `multipart/mixed; boundary="part-${n}"`],
    ['Content-Type', 'text/plain; charset=utf-8; format=flowed'],
    ['Content-Disposition', `attachment; filename*=utf-8''r%C3%A9sum%C3%A9-${n}.pdf`],
  ])
    .flat()
    .map(([name, value]) => ({ name, value }));
}

export function loadFields() {
  const folder = process.env.EMAIL_CORPUS_DIR;
  if (!folder) return { fields: generateFields(), origin: 'generated' };
  const file = join(folder, 'headers.jsonl');
  const lines = readFileSync(file, 'utf8').trimEnd().split('\n');
  return { fields: lines.map((line) => JSON.parse(line)), origin: `from ${file}` };
}
