import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders that each folder of src/ may import. docs/architecture.md explains the table. */
const mayImport = {
  values: [],
  source: [],
  trace: ['values'],
  agent: ['values', 'source', 'trace'],
  record: ['trace', 'source'],
  replay: ['values', 'source', 'trace'],
  cli: ['values', 'source', 'trace', 'agent', 'record', 'replay'],
  editor: ['values', 'source', 'trace', 'agent', 'record', 'replay'],
};

const layers = Object.entries(mayImport).map(([folder, allowed]) => {
  const barred = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${[...barred, 'extension'].join('|')})(/|$)`,
      message: `${folder}/ may import only: ${allowed.join(', ') || 'nothing'}.`,
    },
  ];
  if (folder !== 'editor') patterns.push({ regex: '^vscode$', message: 'Only editor/ imports vscode.' });
  if (folder === 'values') {
    patterns.push({ regex: '^(node:)?(fs|net|https?|child_process)', message: 'values/ does no I/O.' });
  }
  return {
    files: [`src/${folder}/**`, ...(folder === 'editor' ? ['src/extension.ts'] : [])],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
});

export default tseslint.config(
  { ignores: ['dist/', '.cache/', '**/node_modules/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  { files: ['src/**'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' } },
  ...layers,
);
