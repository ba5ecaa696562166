import fs from 'node:fs';
import { join } from 'node:path';
import { writeAll } from '../common/files';
import { ownerTag } from '../common/owner';
import type { SpoolRecord } from '../model/call';
import type { Snapshot } from '../values/value';
import { makeLocalFolder } from './folders';

// Taken now, because the agent wraps `fs` later and the program may replace `JSON.stringify`.
const { closeSync, fstatSync, openSync } = fs;
const { stringify } = JSON;

export interface Spool {
  /** Returns once the system has the record, except for a `step`, which may wait. Throws if the write fails. */
  write(record: SpoolRecord): void;
  close(): void;
}

const waitingLimit = 16_384;

/** Writes a spool that nothing will be added to. */
export function writeWholeSpool(root: string, run: string, records: SpoolRecord[]): void {
  const spool = openSpool(root, run);
  try {
    for (const record of records) spool.write(record);
    spool.write({ type: 'end' });
  } finally {
    spool.close();
  }
}

/** Tells a run's log why calls are missing. Without that, its summary would say that they were never made. */
export function writeStopNotice(root: string, run: string, message: string): void {
  writeWholeSpool(root, run, [{ type: 'notice', notice: { kind: 'stopped', message } }]);
}

/**
 * An append-only file of JSON lines, for one thread. In a call, `state` and `stateAfter` hold numbers: each
 * stands for a snapshot that an earlier line of type `shared` spelled out.
 */
export function openSpool(root: string, run: string): Spool {
  let descriptor: number | undefined;
  let numbers = new WeakMap<Snapshot, number>();
  let count = 0;
  /** Lines that later ones depend on, with which a replacement file has to begin. */
  let preamble = '';
  let steps = '';

  function release(): void {
    const open = descriptor;
    descriptor = undefined;
    if (open !== undefined) closeSync(open);
  }

  function file(): number {
    // `git clean` or the user may delete the folder under a server that records for days.
    if (descriptor !== undefined && fstatSync(descriptor).nlink > 0) return descriptor;
    release();
    numbers = new WeakMap();
    descriptor = openSync(join(makeLocalFolder(root, 'spools'), `${run}.${ownerTag()}.jsonl`), 'ax', 0o600);
    if (preamble) writeAll(descriptor, preamble);
    return descriptor;
  }

  function linesOf(record: SpoolRecord): string {
    if (record.type !== 'call' || !(record.call.state || record.call.stateAfter)) {
      return `${stringify(record)}\n`;
    }
    let shared = '';
    const numberOf = (snapshot: Snapshot): number => {
      let number = numbers.get(snapshot);
      if (number === undefined) {
        number = ++count;
        numbers.set(snapshot, number);
        shared += `${stringify({ type: 'shared', number, snapshot })}\n`;
      }
      return number;
    };
    const refer = (state: Record<string, Snapshot> | undefined): Record<string, number> | undefined =>
      state && Object.fromEntries(Object.entries(state).map(([name, value]) => [name, numberOf(value)]));
    const call = {
      ...record.call,
      state: refer(record.call.state),
      stateAfter: refer(record.call.stateAfter),
    };
    return `${shared}${stringify({ ...record, call })}\n`;
  }

  function flush(record?: SpoolRecord): void {
    const waiting = steps;
    steps = '';
    try {
      const target = file();
      const lines = record ? linesOf(record) : '';
      writeAll(target, waiting + lines);
      if (record && ['start', 'file', 'version', 'sampled'].includes(record.type)) preamble += lines;
    } catch (error) {
      // The file may now end in half a line, so nothing more goes into it.
      release();
      throw error;
    }
  }

  return {
    write(record) {
      if (record.type !== 'step') return flush(record);
      steps += linesOf(record);
      if (steps.length > waitingLimit) flush();
    },
    close() {
      if (steps) flush();
      release();
    },
  };
}
