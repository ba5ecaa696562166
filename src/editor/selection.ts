import type * as vscode from 'vscode';
import type { FunctionId } from '../model/call';
import { createScope, matchesTarget } from '../model/scope';
import type { Project } from './project';

/** Function ids and files. The empty target is the whole folder, as the config file narrows it. */
interface Choice {
  include: string[];
  exclude: string[];
}

const storageKey = 'selection';

/** What the user chose to record, by workspace folder. It survives a reload of the window. */
export class Selection {
  private choices: Record<string, Choice>;

  constructor(private readonly storage: vscode.Memento) {
    this.choices = storage.get(storageKey, {});
  }

  targetsOf(project: Project): string[] {
    return this.choices[project.key]?.include ?? [];
  }

  /** The choice together with the config file's lists, or nothing if nothing is chosen. */
  scopeOf(project: Project): Choice | undefined {
    const choice = this.choices[project.key];
    if (!choice) return undefined;
    const config = project.config();
    const whole = config.include.length > 0 ? config.include : [''];
    return {
      include: choice.include.flatMap((target) => (target === '' ? whole : target)),
      exclude: [...config.exclude, ...choice.exclude],
    };
  }

  /** Tests whether a function is being recorded. */
  matcher(project: Project): (id: FunctionId) => boolean {
    try {
      const scope = this.scopeOf(project);
      return scope ? createScope(scope).takes : () => false;
    } catch {
      // Nothing is recorded while the config file is wrong, and the recorder has said so.
      return () => false;
    }
  }

  async add(project: Project, target: string): Promise<void> {
    const { include = [], exclude = [] } = this.choices[project.key] ?? {};
    await this.set(project, {
      include: [...new Set([...include, target])],
      exclude: exclude.filter((id) => !matchesTarget(id, target)),
    });
  }

  /** A function that is recorded as part of its file or folder becomes an exception to that. */
  async remove(project: Project, id: FunctionId): Promise<void> {
    const { include = [], exclude = [] } = this.choices[project.key] ?? {};
    const rest = include.filter((target) => target !== id);
    const covered = rest.some((target) => matchesTarget(id, target));
    await this.set(project, { include: rest, exclude: covered ? [...exclude, id] : exclude });
  }

  async rename(project: Project, from: FunctionId, to: FunctionId): Promise<void> {
    const choice = this.choices[project.key];
    const renamed = (targets: string[]): string[] => targets.map((each) => (each === from ? to : each));
    if (choice)
      await this.set(project, { include: renamed(choice.include), exclude: renamed(choice.exclude) });
  }

  async clear(): Promise<void> {
    this.choices = {};
    await this.storage.update(storageKey, this.choices);
  }

  private async set(project: Project, choice: Choice): Promise<void> {
    const { [project.key]: _old, ...others } = this.choices;
    this.choices = choice.include.length > 0 ? { ...others, [project.key]: choice } : others;
    await this.storage.update(storageKey, this.choices);
  }
}
