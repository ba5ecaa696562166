// A call may hand a request to a package, which reads members of it that no workspace code names.
import { addTo, cached } from '../../common/maps';
import { packageNameIn, pathInPackages } from '../../common/paths';

/** A larger package names nearly everything, and each name makes a call costlier to record. */
const largestPackage = 40_000;
/** Only those that begin a line, since a string such as a media type may hold the same characters. */
const comments = /^[ \t]*(\/\*[^]*?\*\/|\/\/.*)/gm;
const memberNames = /(?<=[\w$)\]]\??\.)[A-Za-z_$][\w$]*/g;
const requiredPackages = /(?<=(?:require\(|from )['"])(?:@[\w.-]+\/)?\w[\w.-]*/g;

interface Words {
  names: string[];
  required: string[];
}

interface PackageScript {
  id: string;
  url: string;
  length: number;
}

/** The property names in the code that each package has loaded. */
export class PackageNames {
  private readonly scripts = new Map<string, PackageScript[]>();
  private readonly words = new Map<string, Words>();

  constructor(private readonly textOf: (scriptId: string) => string | undefined) {}

  addScript(script: PackageScript): void {
    const name = packageNameIn(pathInPackages(script.url) ?? '');
    if (!name) return;
    addTo(this.scripts, name, script);
    this.words.delete(name);
  }

  /** With the names in the packages that these require. */
  of(packages: string[]): Set<string> {
    const all = new Set(packages);
    for (const name of all) for (const required of this.read(name).required) all.add(required);
    return new Set([...all].flatMap((name) => this.read(name).names));
  }

  private read(name: string): Words {
    return cached(this.words, name, () => {
      // Jest loads a package anew for each test file.
      const latest = [...new Map(this.scripts.get(name)?.map((script) => [script.url, script])).values()];
      this.scripts.set(name, latest);
      const isSmall = latest.reduce((sum, { length }) => sum + length, 0) <= largestPackage;
      const code = isSmall ? latest.map(({ id }) => this.textOf(id)?.replace(comments, '')).join('\n') : '';
      return { names: [...new Set(code.match(memberNames))], required: code.match(requiredPackages) ?? [] };
    });
  }
}
