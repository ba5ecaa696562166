/** Runs tasks one at a time, in the order in which they were added. A task that fails does not stop the next. */
export class Queue {
  private last = Promise.resolve();
  private unfinished = 0;

  /** Whether a task is running or waiting. */
  get isBusy(): boolean {
    return this.unfinished > 0;
  }

  /** Gives the task's result or its failure. The task never starts before this method has returned. */
  async add<Result>(task: () => Result | PromiseLike<Result>): Promise<Result> {
    const finish = (): void => {
      this.unfinished--;
    };
    this.unfinished++;
    const result = this.last.then(task);
    this.last = result.then(finish, finish);
    return result;
  }

  /** Resolves once the tasks that were added so far have ended. It never rejects. */
  finished(): Promise<void> {
    return this.last;
  }
}

/** One queue for each key, such as a workspace. Tasks under different keys run side by side. */
export class Queues<Key> {
  private readonly queues = new Map<Key, Queue>();

  isBusy(key: Key): boolean {
    return this.queues.get(key)?.isBusy ?? false;
  }

  async add<Result>(key: Key, task: () => Result | PromiseLike<Result>): Promise<Result> {
    const queue = this.queues.get(key) ?? new Queue();
    this.queues.set(key, queue);
    try {
      return await queue.add(task);
    } finally {
      if (this.queues.get(key) === queue && !queue.isBusy) this.queues.delete(key);
    }
  }
}
