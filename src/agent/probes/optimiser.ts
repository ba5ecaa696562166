import { setFlagsFromString } from 'node:v8';

const flag = '--max-optimized-bytecode-size';
/** V8 complains on stderr of a flag that it doesn't know, so this is for the versions that are known to have it. */
const isAvailable =
  parseInt(process.versions.v8) <= 14 && !/max.optimized.bytecode/.test(process.execArgv.join());

/**
 * Setting a breakpoint waits for V8's optimising compiler and then throws its work away. Parsing a script just
 * before would start that work anew each time, which made start-up five times slower.
 */
export function withoutOptimiser(work: () => void): void {
  if (!isAvailable) return work();
  setFlagsFromString(`${flag}=0`);
  try {
    work();
  } finally {
    setFlagsFromString(`${flag}=${60 * 1024}`);
  }
}
