import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of src/, top first. A folder imports only from those after it, types included. */
const LAYERS = [
  'testing',
  'node',
  'inspect',
  'runner',
  'loops',
  'process',
  'streams',
  'executors',
  'io',
  'sync',
  'tasks',
  'core',
  'host',
  'sys',
  'basics',
];

/** The same for src/core/, whose own files stand above all of its folders. */
const CORE_LAYERS = ['*.ts', 'coroutines/**', 'cancellation/**', 'context/**', 'scheduling/**'];

function zonesOf(layers) {
  return layers.slice(1).map((target, index) => ({
    target,
    from: layers.slice(0, index + 1),
    message: 'Imports point down the layers only. Name a small interface in the lower one.',
  }));
}

const folders = ['./src/*.ts', ...LAYERS.map((name) => `./src/${name}/**`)];
const zones = [
  ...zonesOf(folders),
  ...zonesOf(CORE_LAYERS.map((layer) => `./src/core/${layer}`)),
  { target: './src/email/**', from: folders, message: 'src/email stands alone.' },
  { target: folders, from: './src/email/**', message: 'src/email stands alone.' },
];

const noOwnName = { regex: '^asyncio-ts', message: 'Import the file, not the package.' };
const noKoffi = { regex: '^koffi', message: 'Only src/sys loads koffi.' };

const PRIVATE_NAME = '/^_[a-z]/';
const noNodePrivates = {
  selector: `MemberExpression[property.name=${PRIVATE_NAME}], Literal[value=${PRIVATE_NAME}]`,
  message: "Only src/host uses Node's private members. Add a function there.",
};
const noOwedChanges = {
  selector: 'AssignmentExpression > MemberExpression.left[property.name="owed"]',
  message: 'Only cancellation/cancel.ts changes what a scope owes. Add a transition there.',
};
const refusing = (...patterns) => ({ 'no-restricted-syntax': ['error', ...patterns] });

export default defineConfig(
  { ignores: ['dist/', '.test-build/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      // A generator that never waits is still a valid coroutine.
      'require-yield': 'off',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_' },
      ],
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'import-x/no-mutable-exports': 'error',
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
      'no-restricted-imports': ['error', { patterns: [noOwnName, noKoffi] }],
      ...refusing(noNodePrivates, noOwedChanges),
    },
  },
  { files: ['src/host/**/*.ts'], rules: refusing(noOwedChanges) },
  { files: ['src/core/cancellation/cancel.ts'], rules: refusing(noNodePrivates) },
  {
    files: ['src/sys/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [noOwnName] }] },
  },
);
