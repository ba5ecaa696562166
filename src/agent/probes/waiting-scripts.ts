// Holds back the scripts of files that no running code needs so far.
import type { Debugger } from 'node:inspector';
import { cached } from '../../common/maps';
import type { Folder } from '../folder';
import { NeededFiles } from './needed-files';
import type { ScriptInfo } from './scripts';

export interface FileScript {
  info: ScriptInfo & { path: string };
  event: Debugger.ScriptParsedEventDataType;
  /** If it has been fetched already. */
  text?: string;
}

export class WaitingScripts {
  private readonly needed: NeededFiles;
  /** The latest script of each file, with the folders that it belongs to. */
  private readonly waiting = new Map<string, Map<Folder, FileScript>>();

  constructor(onText: (text: string) => void) {
    this.needed = new NeededFiles(onText);
  }

  /** Call it for any file outside node_modules. Says whether the folder's `isOwn` script is needed now. */
  admits(folder: Folder, script: FileScript, isOwn: boolean): boolean {
    const { info, event } = script;
    const { path } = info;
    const isStart = !isOwn || folder.isTestOrEntry(path);
    const isNeeded = this.needed.add({ path, hash: event.hash, isStart }) || folder.hasChosen(path);
    if (isNeeded) this.needed.addUse(path);
    if (isNeeded || !isOwn) return isOwn;
    cached(this.waiting, path, () => new Map()).set(folder, withoutInlineMap(script));
    folder.noteNotImported();
    if (folder.scenario) folder.noteUnreadScript(path, event.sourceMapURL);
    return false;
  }

  /** A function of the file was met in a value. Says whether it was waiting. */
  noteUse(path: string): boolean {
    if (this.waiting.has(path)) this.needed.addUse(path);
    return this.waiting.has(path);
  }

  noteChosen(folder: Folder): void {
    for (const path of this.waiting.keys()) if (folder.hasChosen(path)) this.needed.addUse(path);
  }

  takeNewlyNeeded(): [Folder, FileScript][] {
    return this.needed.takeNewlyNeeded().flatMap((path) => {
      const scripts = [...(this.waiting.get(path) ?? [])];
      this.waiting.delete(path);
      return scripts;
    });
  }
}

/** An inline map is too large to keep. It is found again in the script's text. */
export function withoutInlineMap(script: FileScript): FileScript {
  const { info, event } = script;
  return event.sourceMapURL?.startsWith('data:')
    ? { info, event: { ...event, sourceMapURL: undefined } }
    : script;
}
