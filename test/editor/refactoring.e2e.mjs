// What the editor shows after a refactoring, and of edits that nothing checked.
import { editorSuite, until } from './support/window.mjs';

const test = editorSuite();

const lib = `function pad(text, width) {
  return text.padStart(width, '0');
}

exports.label = function label(n) {
  if (n < 0) {
    return 'none';
  }
  return pad(String(n), 4);
};
`;

test(
  'a refactored helper raises no alarm and can be accepted, and an edit that no call reaches is marked',
  { 'lib.js': lib, 'main.js': `console.log(require('./lib').label(7));\n` },
  async ({ app, open }) => {
    app.record('node', 'main.js');
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('function pad'), /^1 call/);
    await window.replace('text, width', 'width, text');
    await window.replace('String(n), 4', '4, String(n)');
    await window.replace('none', 'minus');
    await window.save();
    await until(() => window.lens('function pad'), /^1 refactored/);
    await until(() => window.lens('exports.label'), /^1 same.*1 edited line not checked$/);
    await until(() => window.markedLines(), ["return 'minus';"]);

    await window.command('Reprise: Accept All Changes...');
    await window.button('Accept');
    await until(() => window.lens('function pad'), /^1 same/);
    await window.replace('minus', 'none');
    await window.save();
    await until(() => window.markedLines(), []);
  },
);

test(
  'an edit that only an unstable call runs is checked in part',
  {
    'lib.js': 'exports.stamp = function stamp(n) {\n  return { n, pid: process.pid + 1 };\n};\n',
    'test/lib.test.js': `require('../lib').stamp(7);\n`,
    'reprise.config.json': '{ "limits": { "steps": 0 } }',
  },
  async ({ app, open }) => {
    app.record('node', 'test/lib.test.js');
    const window = await open();
    await window.openFile('lib.js');
    await until(() => window.lens('exports.stamp'), /^1 call/);
    await window.replace('+ 1', '+ 2');
    await window.save();
    await until(() => window.lens('exports.stamp'), /^1 unstable.*1 edited line checked in part$/);
    await until(() => window.gutter(), ['skipped']);
  },
);
