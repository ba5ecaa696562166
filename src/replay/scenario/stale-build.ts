// Finds build output that is older than its source. Replaying that would vouch for code that never ran.
import path from 'node:path';
import { statOf } from '../../common/files';
import { staysInside } from '../../common/paths';
import type { Scenario } from '../../model/scenario';
import { outline } from '../../source/find';
import { linesOf } from '../../source/lines';
import { isSourceFile } from '../../source/parse';
import { readSourceMap, sourceMapUrlOf } from '../../source/source-map';
import type { WorkspaceCode } from './code';

/** Paths are relative to the workspace. */
interface Origin {
  file: string;
  /** The text that was built, if that is known. */
  built?: string;
}

const outputFolder = /^(.*?\/|)(dist|build|out|output|lib)\/(.*)/;
const notBuilt = /\.(test|spec|e2e-spec|config|d)\.\w+$|(^|\/)(tests?|__tests__|scripts|\.\w[^/]*)\//;

function mappedOrigins(output: string, code: WorkspaceCode): Origin[] {
  const url = sourceMapUrlOf(code.outlines.textOf(output) ?? '');
  try {
    const { sources = [] } = url ? readSourceMap(url, path.join(code.root, output), linesOf('')) : {};
    return sources
      .map((source) => ({ file: code.relative(source.path), built: source.content }))
      .filter(({ file }) => file !== output && staysInside(file) && !file.includes('node_modules/'));
  } catch {
    return [];
  }
}

/** What a file was built or copied from. Without a source map, that may be any source of its package. */
async function originsOf(output: string, code: WorkspaceCode): Promise<Origin[]> {
  const written = await code.written();
  const isScript = /\.[cm]?js$/.test(output);
  const mapped = isScript ? mappedOrigins(output, code) : [];
  if (mapped.some(({ file }) => written.includes(file))) return mapped;
  const beside = output.replace(/js$/, 'ts');
  if (isScript && written.includes(beside)) return [{ file: beside }];

  const [, project = '', folder, inside] = outputFolder.exec(output) ?? [];
  if (!folder || (folder !== 'dist' && written.includes(output))) return [];
  const sources = written.filter(
    (file) => file.startsWith(project) && !file.startsWith(`${project}${folder}/`),
  );
  if (isScript)
    return sources.filter((file) => isSourceFile(file) && !notBuilt.test(file)).map((file) => ({ file }));
  return sources.filter((file) => file === `${project}src/${inside}`).map((file) => ({ file }));
}

/** The sources of the build output among `loaded`, which a scenario has to watch as well. */
export async function sourcesBehind(loaded: string[], code: WorkspaceCode): Promise<string[]> {
  const origins = await Promise.all(loaded.map((file) => originsOf(file, code)));
  return origins.flat().flatMap(({ file }) => (code.outlines.textOf(file) === undefined ? [] : file));
}

function isNewer({ file, built }: Origin, output: string, scenario: Scenario, code: WorkspaceCode): boolean {
  const text = code.outlines.textOf(file);
  // A bundler also names sources that were never files.
  if (text === undefined) return file in scenario.sources;
  if (built === text) return false;
  if (built !== undefined && isSourceFile(file)) {
    try {
      if (outline(built, file).hash === code.hashOf(file)) return false;
    } catch {
      // A plug-in has rewritten it, and the times decide.
    }
  }
  const timeOf = (name: string): number => statOf(path.join(code.root, name))?.mtimeMs ?? 0;
  const isEdited = !code.matches(file, scenario.sources[file]);
  if (built !== undefined && isEdited && code.matches(output, scenario.sources[output])) return true;
  return (built !== undefined || isEdited) && timeOf(file) > timeOf(output);
}

/** A sentence, if any of the files that the program `loaded` from the disk is behind its source. */
export async function whyStale(
  scenario: Scenario,
  loaded: string[],
  code: WorkspaceCode,
): Promise<string | undefined> {
  for (const output of loaded) {
    const origins = await originsOf(output, code);
    const newer = origins.find((origin) => isNewer(origin, output, scenario, code));
    if (newer) return `${newer.file} has changed since ${output} was built. Build again, then replay.`;
  }
  return undefined;
}
