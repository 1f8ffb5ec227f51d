// Writes docs/api/ from the built declarations and their doc comments: a page for each layer.
// A class shows only its own members, where a general generator would repeat the loop's for each loop.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { format } from 'prettier';
import ts from 'typescript';

const PAGES = {
  core: ['Tasks, futures and errors', 'core/public'],
  tasks: ['Combinators and timeouts', 'tasks/public'],
  sync: ['Locks and queues', 'sync/public'],
  runner: ['Running', 'runner/public'],
  loops: ['Event loops', 'loops/public'],
  io: ['Transports, protocols and servers', 'io/public'],
  streams: ['Streams', 'streams/public'],
  process: ['Subprocesses', 'process/public'],
  executors: ['Executors and threads', 'executors/public'],
  inspect: ['Inspection', 'inspect/public'],
  sys: ['Sockets and their constants', 'sys/public'],
  node: ['asyncio-ts/node', 'node/index'],
  testing: ['asyncio-ts/testing', 'testing/index'],
  email: ['asyncio-ts/email', 'email/index'],
};

const fileOf = (module) => `dist/types/${module}.d.ts`;
const roots = Object.values(PAGES).map(([, module]) => fileOf(module));
const program = ts.createProgram(roots, { module: ts.ModuleKind.NodeNext, types: ['node'] });
const checker = program.getTypeChecker();

function resolved(symbol) {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

function exportsOf(file) {
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
}

const exported = new Set(roots.flatMap(exportsOf).map(resolved));

/** The members of a class, and of those of its bases that have no entry of their own. */
function membersOf(node) {
  const own = node.members.filter(
    ({ name }) => name === undefined || !ts.isPrivateIdentifier(name),
  );
  const [base] = checker.getBaseTypes(checker.getTypeAtLocation(node));
  const baseNode = base?.symbol?.valueDeclaration;
  const isHidden =
    baseNode?.getSourceFile().fileName.match(/(^|\/)dist\//) && !exported.has(base.symbol);
  if (!isHidden || !ts.isClassDeclaration(baseNode)) return own;
  return [...membersOf(baseNode).filter((member) => !ts.isConstructorDeclaration(member)), ...own];
}

function declarationText(node) {
  if (ts.isVariableDeclaration(node)) return `const ${node.getText()};`;
  const text = node.getText().replace(/^export (declare )?/, '');
  if (!ts.isClassDeclaration(node)) return text;
  const header = node.getSourceFile().text.slice(node.getStart(), node.members.pos);
  const members = membersOf(node).map((member) => member.getFullText());
  return `${header.replace(/^export declare /, '')}${members.join('')}\n}`;
}

function entry(name, symbol) {
  if (name !== symbol.name) return `## ${name}\n\nAnother name for \`${symbol.name}\`.`;
  const code = symbol.declarations.map(declarationText).join('\n');
  const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker));
  // The longer fence holds the examples in members' comments.
  return `## ${name}\n\n${comment}\n\n\`\`\`\`ts\n${code}\n\`\`\`\``;
}

function isLiteral(symbol) {
  return symbol.declarations.every((node) => ts.isVariableDeclaration(node) && node.initializer);
}

function constantsTable(symbols) {
  const rows = symbols.map((symbol) => {
    const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker));
    return `| \`${symbol.name}\` | ${comment.replaceAll('\n', ' ')} |`;
  });
  return rows.length === 0
    ? ''
    : `## Constants\n\n| Name | Meaning |\n| --- | --- |\n${rows.join('\n')}`;
}

async function write(name, parts) {
  const options = { parser: 'markdown', singleQuote: true, printWidth: 100 };
  writeFileSync(`docs/api/${name}.md`, await format(parts.join('\n\n'), options));
}

rmSync('docs/api', { recursive: true, force: true });
mkdirSync('docs/api');
const index = [];
for (const [page, [title, module]] of Object.entries(PAGES)) {
  const all = exportsOf(fileOf(module)).map((symbol) => [symbol.name, resolved(symbol)]);
  const entries = all.filter(([, symbol]) => !isLiteral(symbol));
  entries.sort(([a], [b]) => a.localeCompare(b, 'en'));
  const constants = constantsTable(all.map(([, symbol]) => symbol).filter(isLiteral));
  await write(page, [`# ${title}`, ...entries.map((each) => entry(...each)), constants]);
  const values = entries.filter(([, symbol]) => symbol.flags & ts.SymbolFlags.Value);
  index.push(`- [${title}](${page}.md): ${values.map(([name]) => `\`${name}\``).join(', ')}`);
}
await write('README', [
  '# API reference',
  '`npm run api` makes these pages from the doc comments.',
  index.join('\n'),
]);
