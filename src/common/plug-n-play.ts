import Module from 'node:module';

interface Api {
  resolveToUnqualified(request: string, issuer: string): string | null;
}

/** The folder of a package as seen from a file, in a process that runs under Yarn Plug'n'Play. */
export function pluggedPackage(name: string, from: string): string | undefined {
  try {
    const api = (Module as { findPnpApi?(file: string): Api | null }).findPnpApi?.(from);
    return api?.resolveToUnqualified(`${name}/`, from) ?? undefined;
  } catch {
    // It is not among the file's dependencies.
    return undefined;
  }
}
