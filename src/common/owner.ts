import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { hostname } from 'node:os';
import { threadId } from 'node:worker_threads';
import { codeOf } from './errors';

const { readFileSync, readlinkSync } = fs;
const clock = process.hrtime.bigint;

let machine: string | undefined;

/** Names the set of processes whose ids mean the same as ours. A container is a machine of its own. */
function thisMachine(): string {
  if (machine) return machine;
  let namespace = '';
  try {
    namespace = readlinkSync('/proc/self/ns/pid');
  } catch {
    // Only Linux has process namespaces.
  }
  machine = createHash('sha256').update(`${hostname()}${namespace}`).digest('hex').slice(0, 8);
  return machine;
}

/** A unique piece of a file name that says which process made the file. */
export function ownerTag(): string {
  return `${clock().toString(36).padStart(12, '0')}-${thisMachine()}-${process.pid}-${threadId}`;
}

function isZombie(pid: number): boolean {
  try {
    return /\) Z [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

/** What became of the process whose `ownerTag` is in a file's name. */
export function ownerOf(name: string): 'running' | 'gone' | 'unknown' {
  const [, where, pid] = /-([0-9a-f]{8})-([1-9]\d*)-\d+(?:\.\w+)?$/.exec(name) ?? [];
  if (where !== thisMachine()) return 'unknown';
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM' ? 'running' : 'gone';
  }
  return isZombie(Number(pid)) ? 'gone' : 'running';
}
