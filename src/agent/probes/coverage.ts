// A breakpoint makes V8 compile its function. V8's coverage then has block counts for a function that never ran,
// and tools such as c8 take it for one more branch that was missed.
import fs from 'node:fs';
import type { Profiler } from 'node:inspector';
import path from 'node:path';
import { takeCoverage } from 'node:v8';
import { threadId } from 'node:worker_threads';
import { evaluationName } from '../../common/evaluations';

const { existsSync, readdirSync, readFileSync, writeFileSync } = fs;
const folder = process.env.NODE_V8_COVERAGE && path.resolve(process.env.NODE_V8_COVERAGE);

/**
 * Call it as the thread ends. Has Node write the coverage so far, and makes that read as it would without probes.
 * Node writes what runs later into a second file, which tools add to the first.
 */
export function correctCoverage(isProbed: (scriptId: string) => boolean): void {
  if (!folder) return;
  takeCoverage();
  const isOwn = (name: string): boolean =>
    name.startsWith(`coverage-${process.pid}-`) && name.endsWith(`-${threadId}.json`);
  for (const name of existsSync(folder) ? readdirSync(folder).filter(isOwn) : []) {
    const file = path.join(folder, name);
    const report = JSON.parse(readFileSync(file, 'utf8')) as { result: Profiler.ScriptCoverage[] };
    report.result = report.result.filter(({ url }) => url !== evaluationName);
    for (const { functions } of report.result.filter(({ scriptId }) => isProbed(scriptId))) {
      for (const each of functions) each.isBlockCoverage &&= each.ranges.some(({ count }) => count > 0);
    }
    writeFileSync(file, JSON.stringify(report));
  }
}
