// Writes one thread's records of one workspace folder, and copes with a disk that takes no more.
import { threadId } from 'node:worker_threads';
import { codeOf } from '../common/errors';
import type { SpoolRecord } from '../model/call';
import type { WorkspacePlan } from '../model/plan';
import { explainWriteFailure } from '../store/folders';
import { openSpool, writeWholeSpool, type Spool } from '../store/spool';
import { real } from './thread';

export function stoppedEarly(why: string): string {
  return `The recording stopped early. ${why}`;
}

export class FolderSpool {
  private spool?: Spool;
  private hasFailed = false;

  constructor(
    private readonly plan: WorkspacePlan,
    private readonly run: string,
    /** Takes this machine's paths out of a message. */
    private readonly portable: (text: string) => string,
    private readonly onFull: (message: string) => void,
  ) {}

  /** The spool opens with the first record, so a process that runs no workspace code leaves nothing behind. */
  append(record: SpoolRecord): void {
    if (this.hasFailed) return;
    try {
      if (!this.spool) {
        this.spool = openSpool(this.plan.root, this.run);
        this.spool.write(this.startRecord());
      }
      this.spool.write(record);
    } catch (error) {
      // Any other fault than the system's costs only this record.
      if (codeOf(error) === undefined) throw error;
      this.hasFailed = true;
      const why = explainWriteFailure(error);
      this.noteStopInNewSpool(why);
      this.onFull(why);
    }
  }

  close(): void {
    if (this.spool) this.append({ type: 'end' });
    try {
      this.spool?.close();
    } catch {
      // Nothing was waiting to be written.
    }
    this.spool = undefined;
  }

  private startRecord(): SpoolRecord {
    return {
      type: 'start',
      run: this.run,
      pid: process.pid,
      thread: threadId,
      time: new real.Date().toISOString(),
      maxCalls: this.plan.limits.maxCalls,
    };
  }

  /** Without this, the summary would say of every later function that it was never called. */
  private noteStopInNewSpool(why: string): void {
    const notice = { kind: 'stopped', message: this.portable(stoppedEarly(why)) } as const;
    try {
      writeWholeSpool(this.plan.root, this.run, [this.startRecord(), { type: 'notice', notice }]);
    } catch {
      // The disk takes nothing more. The program's stderr still gets the cause.
    }
  }
}
