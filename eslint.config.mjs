import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** Each folder of src/ may import only from those before it. docs/architecture.md says what they hold. */
const folders = 'common values source model edges store agent record replay export cli editor'.split(' ');

const layers = folders.map((folder, at) => {
  // The two fronts stand side by side.
  const allowed = folders.slice(0, at).filter((other) => other !== 'cli');
  const barred = folders.filter((other) => other !== folder && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${[...barred, 'extension'].join('|')})(/|$)`,
      message: `${folder}/ may import only: ${allowed.join(', ') || 'nothing'}.`,
    },
  ];
  if (folder !== 'editor') patterns.push({ regex: '^vscode$', message: 'Only editor/ imports vscode.' });
  if (folder === 'values') {
    const dataClasses = ['Dirent', 'Stats'];
    patterns.push({
      regex: '^(node:)?(fs|net|https?|child_process)',
      allowImportNames: dataClasses,
      message: 'values/ does no I/O.',
    });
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
  {
    files: ['src/**'],
    rules: {
      'no-cond-assign': ['error', 'always'],
      'no-restricted-syntax': [
        'error',
        {
          selector: ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
          message: 'Give an assignment a statement of its own.',
        },
      ],
    },
  },
  ...layers,
);
