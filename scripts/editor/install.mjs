// Finds or installs a real editor: desktop VS Code where it can be had, else code-server and a Chromium.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { cachedPackage, cacheRoot, nodeRelease, npm } from '../cache.mjs';

const codeServerVersion = '4.139.1';

export function onPath(...names) {
  const endings = process.platform === 'win32' ? ['.cmd', '.exe'] : [''];
  return names
    .flatMap((name) => endings.map((ending) => name + ending))
    .flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)))
    .find((path) => existsSync(path));
}

/** The executable of desktop VS Code, or undefined when it has no screen to open on or can't be downloaded. */
export async function desktopEditor() {
  if (process.env.REPRISE_EDITOR === 'code-server') return undefined;
  if (process.platform === 'linux' && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) return undefined;
  const { downloadAndUnzipVSCode } = await import('@vscode/test-electron');
  try {
    return await downloadAndUnzipVSCode({ cachePath: join(cacheRoot, 'vscode'), timeout: 5000 });
  } catch (error) {
    console.error(`Desktop VS Code is not available (${error.message}). Using code-server.`);
    return undefined;
  }
}

/** The command that starts code-server, which holds the real workbench, extension host and js-debug. */
export function codeServer() {
  const release = nodeRelease(24);
  const bin = join(release, 'bin');
  const folder = cachedPackage(
    `code-server-${codeServerVersion}`,
    `code-server@${codeServerVersion}`,
    (partial) => {
      // Its own install script fetches binaries from outside npm, so its native modules are compiled here.
      const vscode = join(partial, 'node_modules/code-server/lib/vscode');
      const env = { ...process.env, PATH: bin + delimiter + process.env.PATH, npm_config_nodedir: release };
      for (const cwd of [vscode, join(vscode, 'extensions')]) {
        npm(['install', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd, env });
      }
      const native = ['@vscode/spdlog', '@vscode/native-watchdog', 'node-pty', '@parcel/watcher'];
      npm(['rebuild', ...native], { cwd: vscode, env });
    },
  );
  return [join(bin, 'node'), join(folder, 'node_modules/code-server/out/node/entry.js')];
}

/** How to start a Chromium: the one on PATH, else the one that the npm package @sparticuz/chromium carries. */
export function chromium() {
  const found = onPath('chromium', 'chromium-browser', 'google-chrome');
  if (found) return { executablePath: found };
  if (process.platform !== 'linux') return { channel: 'chrome' };
  const folder = cachedPackage('chromium', '@sparticuz/chromium@158', (partial) => {
    const unpack = (name) =>
      brotliDecompressSync(readFileSync(join(partial, 'node_modules/@sparticuz/chromium/bin', `${name}.br`)));
    writeFileSync(join(partial, 'chromium'), unpack('chromium'), { mode: 0o755 });
    for (const name of ['swiftshader', 'al2023', 'fonts']) {
      execFileSync('tar', ['-x', '-C', partial], { input: unpack(`${name}.tar`) });
    }
    writeFileSync(join(partial, 'fonts.conf'), fontConfig);
  });
  return {
    executablePath: join(folder, 'chromium'),
    // The package brings the libraries and the font that a bare server lacks.
    env: {
      ...process.env,
      LD_LIBRARY_PATH: join(folder, 'lib'),
      FONTCONFIG_FILE: join(folder, 'fonts.conf'),
    },
  };
}

const fontConfig = `<fontconfig>
  <dir prefix="relative">fonts</dir>
  <dir>/usr/share/fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
  <alias binding="same"><family>system-ui</family><prefer><family>Open Sans</family></prefer></alias>
  <alias binding="same"><family>sans-serif</family><prefer><family>Open Sans</family></prefer></alias>
  <alias binding="same"><family>sans</family><prefer><family>Open Sans</family></prefer></alias>
  <alias binding="same"><family>monospace</family><prefer><family>DejaVu Sans Mono</family></prefer></alias>
</fontconfig>
`;
