import Module, { syncBuiltinESMExports } from 'node:module';
import v8 from 'node:v8';
import { blockAccessor, createBarrier, type GuardOptions } from './barrier';
import { optionalBuiltIn } from './built-ins';

/** V8's flags that make it write a log or a profile. */
const writingFlag = /(^|\s)--?(log|prof|perf[-_]|ll[-_]prof|trace[-_]turbo|redirect[-_]|heap[-_]snapshot)/;
/** `module.constants.compileCacheStatus.FAILED` */
const cacheFailed = 0;

/** Blocks the files that Node and V8 write without `node:fs`, and the inspector's port. */
export function guardDiagnostics(options: GuardOptions): void {
  const block = createBarrier(options);
  block(v8, 'writeHeapSnapshot', { what: () => 'write a heap snapshot', inert: () => '' });
  block(v8, 'setHeapSnapshotNearHeapLimit', { what: () => 'write a heap snapshot', inert() {} });
  block(v8, 'takeCoverage', { what: () => 'write a coverage report', inert() {} });
  block(v8, 'setFlagsFromString', {
    what: ([flags]) => (writingFlag.test(String(flags)) ? 'write a V8 log' : undefined),
    inert() {},
  });

  block(process.report, 'writeReport', { what: () => 'write a diagnostic report', inert: () => '' });
  for (const key of ['reportOnFatalError', 'reportOnSignal', 'reportOnUncaughtException']) {
    blockAccessor(block, process.report, key, 'set', {
      what: ([isOn]) => (isOn ? 'write a diagnostic report' : undefined),
      inert() {},
    });
  }

  block(optionalBuiltIn('node:trace_events') ?? {}, 'createTracing', {
    what: () => 'write a trace event log',
    inert: () => ({ enabled: false, categories: '', enable() {}, disable() {} }),
  });
  block(Module, 'enableCompileCache', {
    what: () => 'write a compile cache',
    inert: () => ({ status: cacheFailed, message: 'Replay does not write a compile cache.' }),
  });
  // The second module copies the first one's functions as it loads, which may have happened already.
  const inspectors = ['node:inspector', 'node:inspector/promises'].map(optionalBuiltIn);
  for (const inspector of inspectors) {
    block(inspector ?? {}, 'open', { what: () => 'listen for a debugger', inert() {} });
  }
  syncBuiltinESMExports();
}
