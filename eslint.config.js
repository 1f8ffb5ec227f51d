import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of src/, top first. A folder imports only from those after it. */
const LAYERS = [
  'testing',
  'inspect',
  'runner',
  'loops',
  'streams',
  'executors',
  'io',
  'sync',
  'tasks',
  'core',
  'sys',
];

function forbidImports(folder, forbidden) {
  const patterns = [
    {
      regex: `^(\\.\\./)+((${forbidden.join('|')})/|index\\.js$)|^asyncio-ts`,
      message: `src/${folder} may import only from the layers below it.`,
    },
  ];
  if (folder !== 'sys') patterns.push({ regex: '^koffi', message: 'Only src/sys loads koffi.' });
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      // A generator that never waits is still a valid coroutine.
      'require-yield': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  LAYERS.map((folder, index) => forbidImports(folder, [...LAYERS.slice(0, index), 'email'])),
  forbidImports('email', LAYERS),
);
