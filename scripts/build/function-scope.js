// V8 takes a module's imports, exports, classes and functions for variables that may change. Inside
// a function it knows that they do not, and compiles them in as constants, which makes tasks about
// a twentieth faster. So no module may have an `export let`, and the linter sees to that.

/** As Rollup and esbuild write them. */
export const IMPORT = /^import (?:\{ (.*) \} from )?['"]([^'"]+)['"];$/gm;
const EXPORT = /^export (\{.*\});$/m;

/** Turns the names of an import into a declaration that takes them from `object`. */
export const takenFrom = (object, names = '') =>
  `const { ${names.replaceAll(' as ', ': ')} } = ${object};`;

/** Turns the chunk's `export` into a `return`. */
export const returningExports = (code) =>
  code.replace(
    EXPORT,
    (_line, names) => `return ${names.replace(/(\S+) as ([\w$]+)/g, '$2: $1')};`,
  );

/** An export's name outside the function. Were it the same, esbuild would rename the class inside. */
export const outerName = (chunk, name) => `$${chunk.exports.indexOf(name)}`;

/** The Rollup plug-in. Each line keeps its number, for the source map. */
export const functionScope = {
  name: 'function-scope',
  renderChunk(code, chunk) {
    if (chunk.name !== 'core' && chunk.name !== 'main') return null;
    const last = [...code.matchAll(IMPORT)].at(-1);
    const end = last.index + last[0].length;
    let fromCore = '';
    const imports = code.slice(0, end).replace(IMPORT, (line, names, from) => {
      if (from !== './core.js') return line;
      fromCore = takenFrom('coreExports', names);
      return `import * as coreExports from '${from}';`;
    });
    const each = (spell) => chunk.exports.map((name) => spell(name, outerName(chunk, name)));
    const opening = `const { ${each((name, outer) => `${name}: ${outer}`)} } = (function () {`;
    const closing = `})(); export { ${each((name, outer) => `${outer} as ${name}`)} };`;
    // Rollup leaves an empty line after the imports.
    const body = returningExports(code.slice(end + 1));
    return { code: `${imports}\n${opening}${fromCore}${body}\n${closing}`, map: null };
  },
};
