// Packages stay loaded in the worker. A call that relied on what another file did to one, and did not bring that along,
// would pass or fail by the order of the calls. So a load begins with the set-up of the packages that it uses.

import { cached } from '../../common/maps';
import { staysInside } from '../../common/paths';
import type { Check } from '../../model/call';
import { splitId } from '../../model/id';
import type { Session, Task } from '../../model/protocol';
import {
  maySetUpPackages,
  moduleOf,
  packageSetUpsIn,
  sharedPackageOf,
  type PackageSetUp,
} from '../../source/package-set-up';
import { addsToBuiltIns, usesAddition } from '../../source/built-in-set-up';
import { hashText } from '../../source/hash';
import { parse } from '../../source/parse';
import { survey, type Survey } from '../../source/survey';
import type { WorkspaceModule } from '../loader/program';
import { Outlines } from '../outlines';

/** Today's statements for one entry of `Check.packageSetUps`. */
export interface SetUpModule {
  /** The file that they were cut from, and the hash of its code. */
  origin: string;
  hash: string;
  /** No file has this name. It lies beside that one, so that its imports resolve alike. */
  file: string;
  text: string;
}

interface FileSetUps {
  source: Survey;
  setUps: PackageSetUp[];
}

/** For one session, in which the files stay the same. */
export class PackageSetUps {
  readonly outlines: Outlines;
  private readonly files = new Map<string, FileSetUps | undefined>();

  constructor({ root, overlays }: Session) {
    this.outlines = new Outlines(root, overlays);
  }

  /** What a new call needs besides its `own` modules. `addresses` are those of the packages that these and its values use. */
  find(
    { function: id, files = {} }: Task,
    own: WorkspaceModule[],
    addresses: string[],
  ): Check['packageSetUps'] {
    const packages = new Set(
      addresses.map((address) => sharedPackageOf(splitId(address).file.slice('npm:'.length))),
    );
    const isUsed = (subject: string): boolean =>
      packages.has(subject)
        ? !addsToBuiltIns(subject)
        : own.some(({ outline }) => usesAddition(subject, outline.members));
    const found = new Map<string, Set<string>>();
    for (const file of Object.keys(files)) {
      for (const { subject, within, statements } of this.of(file)?.setUps ?? []) {
        const address = `${file}#${within}`;
        const runsAnyway = within === '' ? own.some((each) => each.file === file) : address === id;
        if (statements && !runsAnyway && isUsed(subject))
          cached(found, address, () => new Set()).add(subject);
      }
    }
    const entries = [...found].map(([address, names]): [string, string[]] => [address, [...names]]);
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  }

  /** The packages that a new call's run may have set up in a way that no load can repeat. */
  unrepeatable({ files = {} }: Task): string[] {
    const setUps = Object.keys(files).flatMap((file) => this.of(file)?.setUps ?? []);
    return setUps.flatMap(({ subject, statements }) => (statements ? [] : subject));
  }

  modulesFor(stored: Check['packageSetUps'] = {}): SetUpModule[] {
    return Object.entries(stored).flatMap(([address, names]) => {
      const { file: origin } = splitId(address);
      const { source } = this.of(origin) ?? {};
      const setUps = this.at(address).filter(({ subject }) => names.includes(subject));
      if (!source || setUps.length === 0) return [];
      const text = moduleOf(setUps, source);
      const file = origin.replace(/(\.\w+)?$/, `.set-up-${hashText(`${address} ${names.join()}`)}$1`);
      return { origin, hash: source.outline.hash, file, text };
    });
  }

  /** A sentence on each set-up that is no longer where it was. It may have moved, so a difference proves nothing. */
  lacksOf(stored: Check['packageSetUps'] = {}): string[] {
    return Object.entries(stored).flatMap(([address, names]) =>
      names
        .filter((name) => !this.at(address).some(({ subject }) => subject === name))
        .map((name) => `${address.replace(/#$/, '')} no longer sets up ${name}; record again.`),
    );
  }

  private at(address: string): PackageSetUp[] {
    const { file, name } = splitId(address);
    return this.of(file)?.setUps.filter(({ within, statements }) => statements && within === name) ?? [];
  }

  private of(file: string): FileSetUps | undefined {
    return cached(this.files, file, () => {
      const text = staysInside(file) ? this.outlines.textOf(file) : undefined;
      if (text === undefined || !maySetUpPackages(text)) return undefined;
      try {
        const source = survey(parse(text, file), text);
        return { source, setUps: packageSetUpsIn(source) };
      } catch {
        // It does not parse, and `lacksOf` says that its set-up is missing.
        return undefined;
      }
    });
  }
}
