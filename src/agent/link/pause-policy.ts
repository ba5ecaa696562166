/** Where a probe sits in the original source. Absent for code outside the workspace. */
export interface ProbePlace {
  /** Absolute path. */
  file: string;
  /** First and last line of the probed statement, from 1. */
  lines: [number, number];
}

/** Decides whether the agent may pause the program, which depends on who else is debugging it. */
export interface PausePolicy {
  /** Asked inside a probe's condition. True means that the pause which follows stays hidden from the user. */
  admit(place: ProbePlace | undefined): boolean;
  /** Called at the end of the agent's handler for a pause that `admit` allowed. */
  release(): void;
  /** The user has asked for Pause, which V8 drops where a condition yields false. That pause is the user's. */
  wantsPause?(): boolean;
  /**
   * Who decides on pausing at exceptions, which V8 has one setting for.
   * `agent`: the agent may switch it on and off, and its pauses stay hidden.
   * `user`: the user has exception breakpoints on, so the agent leaves the setting alone and its probes must
   * not mute a throw. `nobody`: the agent leaves the setting alone.
   */
  exceptions(): 'agent' | 'user' | 'nobody';
}
