import { readFileSync } from 'node:fs';
import { availableParallelism, loadavg } from 'node:os';

/** Milliseconds for which a process has been ready to run and got no processor. Only Linux tells. */
function starvedFor(pid: number | undefined): number | undefined {
  try {
    return Number(readFileSync(`/proc/${pid}/schedstat`, 'latin1').split(' ')[1]) / 1e6;
  } catch {
    return undefined;
  }
}

/**
 * Calls `expire` once a process has had `milliseconds` to itself, so that a busy machine is not taken for a hang.
 * Returns a function that calls it off.
 */
export function setDeadline(pid: number | undefined, milliseconds: number, expire: () => void): () => void {
  const step = milliseconds / 8;
  let left = milliseconds;
  let starved: number | undefined;
  let isOff = false;
  const tick = () => {
    const before = starved;
    starved = starvedFor(pid);
    const lost = starved === undefined ? step * shareLostToLoad() : starved - (before ?? starved);
    left -= step - lost;
    // If this process was the one that stalled, the answer is waiting: one more turn of the loop reads it.
    if (left < 1) {
      setImmediate(() => {
        if (!isOff) expire();
      });
    } else timer = setTimeout(tick, step);
  };
  let timer = setTimeout(tick, step);
  return () => {
    isOff = true;
    clearTimeout(timer);
  };
}

/** An estimate, for systems that do not say how long a process has waited for a core. */
function shareLostToLoad(): number {
  const [load = 0] = loadavg();
  return 1 - 1 / Math.max(1, load / availableParallelism());
}
