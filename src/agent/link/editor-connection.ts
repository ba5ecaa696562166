import fs from 'node:fs';
import net from 'node:net';
import { StringDecoder } from 'node:string_decoder';
import { whileRefused } from '../../common/retry';
import { encodeMessage, messageReader, type AgentMessage, type Answer } from '../../model/link';

// Taken now, because the agent and the program may both replace these later.
const { closeSync, openSync, readSync, writeSync } = fs;
const clock = process.hrtime.bigint;
const { wait } = Atomics;

/** A connection to the editor that works without the event loop, as a breakpoint's condition needs. */
export interface EditorConnection {
  readonly open: boolean;
  send(message: AgentMessage): void;
  /** The next answer, or nothing after `milliseconds` or once the connection is closed. */
  receive(milliseconds: number): Answer | undefined;
  close(): void;
}

export function openConnection(path: string): EditorConnection {
  let end = openSocket(path);
  const read = messageReader<Answer>();
  const decoder = new StringDecoder();
  const answers: Answer[] = [];
  const buffer = Buffer.alloc(4096);
  const sleeper = new Int32Array(new SharedArrayBuffer(4));

  function close(): void {
    end?.close();
    end = undefined;
  }

  /** False when nothing has arrived. */
  function fill(fd: number): boolean {
    // Reading an empty socket throws, and a stack trace would cost more than the read.
    const limit = Error.stackTraceLimit;
    Reflect.set(Error, 'stackTraceLimit', 0);
    try {
      const size = readSync(fd, buffer, 0, buffer.length, null);
      if (size === 0) close();
      else answers.push(...read(decoder.write(buffer.subarray(0, size))));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return false;
      close();
    } finally {
      Reflect.set(Error, 'stackTraceLimit', limit);
    }
    return true;
  }

  return {
    get open() {
      return end !== undefined;
    },
    send(message) {
      try {
        if (end) writeSync(end.fd, encodeMessage(message));
      } catch {
        close();
      }
    },
    receive(milliseconds) {
      const began = clock();
      while (end && answers.length === 0) {
        if (fill(end.fd)) continue;
        const waited = Number(clock() - began) / 1e6;
        if (waited >= milliseconds) break;
        wait(sleeper, 0, 0, Math.min(Math.max(waited / 8, 0.1), 5));
      }
      return answers.shift();
    },
    close,
  };
}

function openSocket(path: string): { fd: number; close(): void } | undefined {
  try {
    if (process.platform === 'win32') {
      // A pipe has a few instances, and is busy while programs that start together hold them all.
      const fd = whileRefused(() => openSync(path, 'r+'));
      return { fd, close: () => closeSync(fd) };
    }
    // connect(2) on a Unix socket completes before this returns. Paused, the socket leaves all reading to us.
    const socket = net.connect(path).pause().unref();
    const fd = (socket as unknown as { _handle: { fd: number } })._handle.fd;
    const end = { fd, close: () => void socket.destroy() };
    // A socket that failed closes itself, and its number may then name one of the program's files.
    socket.on('error', () => {
      end.fd = -1;
    });
    return end;
  } catch {
    return undefined;
  }
}

/** Reads the first byte of a file anew for each question. */
export function openFlags(path: string): { has(bit: number): boolean; close(): void } {
  const fd = openSync(path, 'r');
  const byte = Buffer.alloc(1);
  return {
    has: (bit) => readSync(fd, byte, 0, 1, 0) === 1 && (byte.readUInt8() & bit) !== 0,
    close: () => closeSync(fd),
  };
}
