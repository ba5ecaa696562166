// What a replayed program reads of its own load and of the machine's. A replay works without pause and holds the whole
// scenario in memory, so with the real figures a server that sheds load would refuse every request.
import os from 'node:os';
import perfHooks from 'node:perf_hooks';
import { findCaller } from '../../../edges/callers';
import { replace } from '../../../edges/readings';
import { wrap } from '../../../edges/wrap';

const megabyte = 2 ** 20;
const memory = {
  rss: 64 * megabyte,
  heapTotal: 32 * megabyte,
  heapUsed: 16 * megabyte,
  external: 2 * megabyte,
  arrayBuffers: megabyte,
};

/** An event loop that is on time shows the sampling interval as its delay. */
function punctualHistogram(options: unknown): object {
  const { resolution = 10 } = (options ?? {}) as { resolution?: number };
  const histogram = perfHooks.createHistogram();
  histogram.record(resolution * 1e6);
  for (const key of ['enable', 'disable']) replace(histogram, key, () => true);
  replace(histogram, 'reset', () => {});
  return histogram;
}

/** Gives the figures of a small, idle process, the same in every replay. Compilers get the real ones. */
export function reportIdleLoad(): void {
  const answer = (owner: object, key: string, figure: (argument: unknown) => unknown): void =>
    wrap(owner, key, (real, self, args) =>
      findCaller(4).isTool ? Reflect.apply(real, self, args) : figure(args[0]),
    );
  answer(process.memoryUsage, 'rss', () => memory.rss);
  answer(process, 'memoryUsage', () => ({ ...memory }));
  answer(process, 'cpuUsage', () => ({ user: 0, system: 0 }));
  for (const owner of [perfHooks, perfHooks.performance])
    answer(owner, 'eventLoopUtilization', () => ({ idle: 1000, active: 0, utilization: 0 }));
  answer(perfHooks, 'monitorEventLoopDelay', punctualHistogram);
  answer(os, 'loadavg', () => [0, 0, 0]);
  answer(os, 'freemem', () => os.totalmem() / 2);
}
