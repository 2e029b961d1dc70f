import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Imports point down this list and never up. */
const LAYERS = [
  'commands',
  'models',
  'blocks',
  'builders',
  'writing',
  'sources',
  'datasets',
  'features',
  'tensorflow',
  'formats',
  'columns',
  'runners',
  'storage',
  'support',
];

const importDirection = LAYERS.map((layer, index) => {
  const above = `^(\\.\\.\\u002f)+(${['index', ...LAYERS.slice(0, index)].join('|')})\\b`;
  const selector = `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=/${above}/]`;
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector,
          message: `src/${layer} may import only from the layers below it: ${LAYERS.slice(index + 1).join(', ')}.`,
        },
      ],
    },
  };
});

export default typescript.config(
  { ignores: ['dist', 'data', 'runs', 'fixtures'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { 'no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] },
  },
  { files: ['examples/**/*.ts', 'bench/**/*.ts', 'test/**/*.ts'], extends: typescript.configs.recommended },
  {
    files: ['src/**/*.ts'],
    extends: typescript.configs.recommendedTypeChecked,
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { varsIgnorePattern: '^_', argsIgnorePattern: '^_' }],
      // A function may be async only to meet an interface.
      '@typescript-eslint/require-await': 'off',
    },
  },
  ...importDirection,
);
