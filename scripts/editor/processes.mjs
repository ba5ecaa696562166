// Ends what an editor has started. Its terminals and debugged programs leave its process group, so a signal to the
// group misses them. This reads /proc, and finds nothing on a system without it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';

/** Nothing once the process has ended, even if no one has collected its exit code. */
function parentOf(pid) {
  try {
    const [, state, parent] = /\) (\S) (\d+) [^)]*$/.exec(readFileSync(`/proc/${pid}/stat`, 'latin1'));
    return state === 'Z' ? undefined : Number(parent);
  } catch {
    return undefined;
  }
}

export function descendantsOf(root) {
  const pids = existsSync('/proc') ? readdirSync('/proc').map(Number).filter(Boolean) : [];
  const parents = pids.map((pid) => [pid, parentOf(pid)]);
  const family = new Set([root]);
  for (const member of family) for (const [pid, parent] of parents) if (parent === member) family.add(pid);
  return [...family].slice(1);
}

/** Resolves once none of them runs any more. */
export async function killAll(pids) {
  for (const pid of pids) {
    try {
      process.kill(pid, 'SIGKILL');
    } catch {
      // It has ended already.
    }
  }
  while (pids.some((pid) => parentOf(pid) !== undefined)) await delay(20);
}
