// What the taps on time, chance and I/O know of the recording that they report to.
import type { Folder } from '../folder';
import type { Scripts } from '../probes/scripts';
import type { Runtime } from '../runtime';
import type { Frame } from './context';
import type { Mocks } from './mocks';
import type { OpenCall } from './open-call';

export interface Listening {
  runtime: Runtime;
  scripts: Scripts;
  mocks: Mocks;
  folders: Folder[];
}

export interface Listener {
  /** Absent between recordings. */
  readonly listening: Listening | undefined;
  /** Some call is open, and the running code is the program's. */
  readonly active: boolean;
  /** Runs `work` as the agent, if the running code belongs to any call. */
  withCalls<Result>(
    work: (calls: OpenCall[], frame: Frame, listening: Listening) => Result,
  ): Result | undefined;
}
