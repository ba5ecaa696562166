import { join, posix } from 'node:path';
import { statOf } from '../common/files';
import { addTo } from '../common/maps';
import type { FunctionId, Trace } from '../model/call';
import type { Config } from '../model/config';
import { splitId } from '../model/id';
import { matchesTarget } from '../model/scope';
import { Outlines } from '../replay/outlines';
import { describeInputs } from '../replay/verdicts/describe';
import { isTypeScript } from '../source/parse';
import { pathMatcher } from '../values/path';
import { escapeControls, quote } from '../values/print-text';
import { importLine, Imports, Unwritable, type Import } from './imports';
import { dialects, helpers, type Need, type Runner } from './runners';
import { writeTestCase, type TestSubject } from './test-case';

export { runners, type Runner } from './runners';

export interface ExportOptions {
  runner: Runner;
  config: Config;
  /** A folder, relative to the workspace, that mirrors the source tree. Without it tests go beside their source. */
  out?: string;
}

export interface Exported {
  /** `path` is relative to the workspace. Nothing is written. */
  files: { path: string; text: string; tests: number }[];
  skipped: { function: FunctionId; call: string; reason: string }[];
}

/** The runner that the project has installed, or else Node's own. */
export function detectRunner(root: string): Runner {
  const manifest = new Outlines(root).textOf('package.json') ?? '';
  const has = (name: string): boolean =>
    manifest.includes(`"${name}":`) || (!manifest && !!statOf(join(root, 'node_modules', name)));
  return has('vitest') ? 'vitest' : has('jest') ? 'jest' : 'node';
}

function testPath(file: string, { runner, out }: ExportOptions, isModule: boolean): string {
  let extension = posix.extname(file).replace(/x$/, '') || '.js';
  if (runner === 'vitest' && !isModule) extension = isTypeScript(file) ? '.mts' : '.mjs';
  const stem = file.slice(0, file.length - posix.extname(file).length);
  return posix.join(out?.replaceAll('\\', '/') ?? '', `${stem}.recorded.test${extension}`);
}

function specifierOf(from: string, file: string, runner: Runner): string {
  const path = posix.relative(posix.dirname(`/${from}`), `/${file}`);
  // Jest and Vitest resolve a bare TypeScript path; Node needs the real extension.
  const short = runner === 'node' ? path : path.replace(/\.tsx?$/, '');
  return short.startsWith('../') ? short : `./${short}`;
}

/** A title shows its strings in single quotes, which read better unescaped. */
function quoteTitle(title: string): string {
  return title.includes("'") && !title.includes('"') ? escapeControls(JSON.stringify(title)) : quote(title);
}

function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

function header(
  file: string,
  path: string,
  runner: Runner,
  imports: Imports,
  used: Set<Import>,
  needs: Set<Need>,
): string[] {
  const dialect = dialects[runner];
  const syntax = runner === 'vitest' || imports.moduleOf(file).format === 'module' ? 'import' : 'require';
  const tools = [
    ...(needs.has('mocks') || needs.has('setEnv') ? ['afterEach'] : []),
    ...(runner === 'node' ? ['describe', 'test'] : ['describe', 'expect', 'test']),
    // In CommonJS, Jest has already declared `jest` in the module's scope.
    ...(needs.has('mocks') && !(runner === 'jest' && syntax === 'require') ? [dialect.mocker] : []),
  ];
  const files = [...new Set([...used].map((entry) => entry.file))].sort();
  // Through Vitest's own loader, a CommonJS file would be a second copy of the one that its neighbours require.
  const isRequired = (source: string): boolean =>
    syntax === 'require' ||
    (runner !== 'jest' && imports.moduleOf(source).format === 'commonjs' && !isTypeScript(source));
  const linesFor = (source: string): string[] => {
    const specifier = specifierOf(path, source, runner);
    // To an ES import the specifier is a URL.
    const asUrl = runner === 'node' ? specifier.replace(/[%#?]/g, encodeURIComponent) : specifier;
    const entries = [...used].filter((entry) => entry.file === source);
    return isRequired(source)
      ? importLine(entries, specifier, 'require')
      : importLine(entries, asUrl, 'import');
  };
  const makesRequire = syntax === 'import' && files.some(isRequired);
  return [
    ...(runner === 'node'
      ? importLine([{ exported: '*', local: 'assert' }], 'node:assert/strict', syntax)
      : []),
    ...(makesRequire ? ["import { createRequire } from 'node:module';"] : []),
    ...importLine(
      tools.sort().map((name) => ({ exported: name, local: name })),
      dialect.module,
      syntax,
    ),
    ...files.filter((source) => !isRequired(source)).flatMap(linesFor),
    ...(makesRequire ? ['', 'const require = createRequire(import.meta.url);'] : []),
    ...files.filter(isRequired).flatMap(linesFor),
  ];
}

function subjectOf(
  id: FunctionId,
  outlines: Outlines,
  imports: Imports,
  { runner, config }: ExportOptions,
): TestSubject {
  const fn = outlines.functionOf(id);
  if (!fn) throw new Unwritable('The function is gone, or its file does not parse.');
  const rules = config.compare.filter(
    ({ functions }) => functions === undefined || matchesTarget(id, functions),
  );
  const isExcused = pathMatcher(
    rules.flatMap(({ ignore = [], unordered = [] }) => [...ignore, ...unordered]),
    false,
  );
  return { id, fn, dialect: dialects[runner], imports, isExcused };
}

function exportFile(
  file: string,
  traces: Pick<Trace, 'id' | 'calls'>[],
  outlines: Outlines,
  options: ExportOptions,
  exported: Exported,
): void {
  const imports = new Imports(outlines);
  const used = new Set<Import>();
  const needs = new Set<Need>();
  const regions = new Set<string>();
  const suites: string[] = [];
  const isGuarded = /require\.main|module\.parent|import\.meta\.main|process\.argv\[1\]/.test(
    outlines.textOf(file) ?? '',
  );
  let count = 0;
  for (const { id, calls } of traces) {
    const titles = new Map<string, number>();
    const tests = calls.flatMap((call) => {
      try {
        const test = writeTestCase(subjectOf(id, outlines, imports, options), call);
        if (call.entry && !isGuarded)
          throw new Unwritable('Its file is the entry point, so importing it would run the program.');
        test.imports.forEach((entry) => used.add(entry));
        test.needs.forEach((need) => needs.add(need));
        regions.add(`${call.ambient.zone}, ${call.ambient.locale}`);
        const title = describeInputs(id, call);
        const repeat = (titles.get(title) ?? 0) + 1;
        titles.set(title, repeat);
        const name = quoteTitle(repeat > 1 ? `${title} #${repeat}` : title);
        return [
          `test(${name}, ${test.isAsync ? 'async ' : ''}() => {\n${indent(test.lines.join('\n'))}\n});`,
        ];
      } catch (error) {
        if (!(error instanceof Unwritable)) throw error;
        exported.skipped.push({ function: id, call: call.id, reason: error.message });
        return [];
      }
    });
    count += tests.length;
    if (tests.length > 0)
      suites.push(`describe(${quote(splitId(id).name)}, () => {\n${indent(tests.join('\n\n'))}\n});`);
  }
  if (count === 0) return;

  const path = testPath(file, options, imports.moduleOf(file).format === 'module');
  const comments = [
    ...(isTypeScript(file)
      ? ['// @ts-nocheck: the values are as they were at run time, whatever their declared types.']
      : []),
    escapeControls(`// Calls of ${file} as they were recorded (${[...regions].join('; ')}).`),
  ];
  const parts = [
    [...comments, ...header(file, path, options.runner, imports, used, needs)].join('\n'),
    ...Object.entries(helpers).flatMap(([name, code]) => (needs.has(name as Need) ? [code] : [])),
    ...(needs.has('mocks')
      ? [`afterEach(() => {\n${indent(dialects[options.runner].restore.join('\n'))}\n});`]
      : []),
    ...suites,
  ];
  exported.files.push({ path, text: `${parts.join('\n\n')}\n`, tests: count });
}

/** One test file per source file, with a test per baseline. The files depend on the runner alone. */
export function exportTests(
  root: string,
  traces: Pick<Trace, 'id' | 'calls'>[],
  options: ExportOptions,
): Exported {
  const outlines = new Outlines(root);
  const exported: Exported = { files: [], skipped: [] };
  const byFile = new Map<string, Pick<Trace, 'id' | 'calls'>[]>();
  for (const trace of traces) addTo(byFile, splitId(trace.id).file, trace);
  for (const [file, own] of byFile) exportFile(file, own, outlines, options, exported);
  return exported;
}
