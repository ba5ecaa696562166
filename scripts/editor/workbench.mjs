// The page object: what a user sees and does in one editor window. Whatever it reads, it reads as plain text.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';

const patience = Number(process.env.REPRISE_PATIENCE ?? 45_000);

/** Reads until the value is as expected: equal to it, matching a pattern, or passing a function. */
export async function until(read, expected = Boolean) {
  const passes = (value) => {
    if (typeof expected === 'function') return expected(value);
    return expected instanceof RegExp ? expected.test(String(value)) : isDeepStrictEqual(value, expected);
  };
  for (const deadline = Date.now() + patience; ; await delay(60)) {
    const value = await read();
    if (passes(value)) return value;
    if (Date.now() > deadline) {
      assert.fail(
        `Waited for ${typeof expected === 'object' && !(expected instanceof RegExp) ? JSON.stringify(expected) : expected}, and last saw ${JSON.stringify(value)}`,
      );
    }
  }
}

const tidy = (text) => text.replace(/\s+/g, ' ').trim();

export class Workbench {
  constructor(page, close) {
    this.page = page;
    this.close = close;
    page.setDefaultTimeout(patience);
  }

  async ready() {
    await this.page
      .locator('.monaco-workbench .part.statusbar .statusbar-item')
      .first()
      .waitFor({ state: 'attached' });
    await this.page
      .locator('.part.sidebar .monaco-list-row, .part.sidebar .welcome-view-content')
      .first()
      .waitFor({ state: 'attached' });
  }

  async reload() {
    const loaded = this.page.waitForEvent('load');
    await this.command('Developer: Reload Window');
    await loaded;
    await this.ready();
  }

  press(keys) {
    return this.page.keyboard.press(keys);
  }

  async texts(selector) {
    return (await this.page.locator(selector).filter({ visible: true }).allInnerTexts()).map(tidy);
  }

  // Quick input

  get input() {
    return this.page.locator('.quick-input-widget .quick-input-box input');
  }

  choices() {
    return this.texts('.quick-input-list .monaco-list-row .quick-input-list-rows');
  }

  async pick(text) {
    await this.page
      .locator('.quick-input-list .monaco-list-row')
      .filter({ hasText: text, visible: true })
      .first()
      .click();
  }

  async answer(title, text) {
    await this.page.locator('.quick-input-title').filter({ hasText: title }).waitFor();
    await this.input.fill(text);
    await this.press('Enter');
  }

  /** The list is made when it opens, so it is opened anew until the entry has been registered. */
  async quickOpen(text, label) {
    const entry = this.page
      .locator('.quick-input-list .label-name')
      .getByText(label, { exact: true })
      .first();
    // Opening it anew also starts a search for files anew, so each attempt gets longer than the last.
    let timeout = 2500;
    await until(async () => {
      await this.press('F1');
      try {
        await this.input.fill(text, { timeout });
        await entry.click({ timeout });
        return true;
      } catch {
        timeout *= 2;
        await this.press('Escape');
        return `no entry ${label}`;
      }
    }, true);
  }

  command(title) {
    return this.quickOpen(`>${title}`, title);
  }

  // Editors

  get editor() {
    return this.page.locator('.editor-group-container.active .editor-instance');
  }

  async openFile(file) {
    const name = file.split('/').at(-1);
    await this.quickOpen(file, name);
    await until(() => this.tab(), name);
    await this.editor.locator('.view-line').first().waitFor();
  }

  async tab() {
    const label = '.editor-group-container.active .tab.active .monaco-icon-label-container';
    return (await this.page.locator(label).allTextContents())[0];
  }

  /** The rows of one kind that an editor has drawn, from the top. */
  rows(selector, within = this.editor) {
    return within.locator(selector).evaluateAll((elements) =>
      elements
        .map((element) => ({
          box: element.getBoundingClientRect(),
          // A marker inside a line is a character of the icon font.
          text: element.textContent.replaceAll('\u00a0', ' ').replace(/[\p{Co}\p{Cf}]/gu, ''),
        }))
        .filter(({ box }) => box.height > 0)
        .map(({ box, text }) => ({ top: box.top, text }))
        .sort((a, b) => a.top - b.top),
    );
  }

  async lines(within) {
    return (await this.rows('.view-lines:not(.line-delete) > .view-line', within))
      .map(({ text }) => text)
      .join('\n');
  }

  async diff() {
    const side = (name) => this.lines(this.editor.locator(`.editor.${name}`));
    return { left: await side('original'), right: await side('modified') };
  }

  /** The lens above the first line that holds `code`. */
  async lensAbove(code) {
    const line = (await this.rows('.view-line')).find(({ text }) => text.includes(code));
    const lenses = await this.rows('.codelens-decoration');
    return line && lenses.find(({ top }) => top < line.top && line.top - top < 26);
  }

  async lens(code) {
    return tidy((await this.lensAbove(code))?.text ?? '');
  }

  /** A lens is replaced whenever it is redrawn, so it is found and clicked in one go. */
  async clickLens(code, title) {
    await until(async () => {
      const lens = await this.lensAbove(code);
      const spot = await this.editor.locator('.codelens-decoration a').evaluateAll(
        (links, [top, wanted]) =>
          links
            .filter(
              (link) =>
                link.isConnected &&
                Math.abs(link.parentElement.getBoundingClientRect().top - top) < 2 &&
                link.textContent.trim() === wanted,
            )
            .map((link) => link.getBoundingClientRect())
            .map((box) => [box.x + box.width / 2, box.y + box.height / 2])[0],
        [lens?.top, title],
      );
      if (spot) await this.page.mouse.click(...spot);
      return spot ? true : lens?.text;
    }, true);
  }

  /** Selects the first occurrence of a text. */
  async select(text) {
    await this.editor
      .locator('.view-lines')
      .first()
      .click({ position: { x: 600, y: 5 } });
    await this.press('ControlOrMeta+f');
    // The same text again would not move the selection.
    for (const typed of ['', text]) await this.editor.locator('.find-widget .find-part textarea').fill(typed);
    await until(() => this.texts('.find-widget .matchesCount'), / of /);
    await this.editor.locator('.find-widget .codicon-widget-close').click();
  }

  async replace(from, to) {
    await this.select(from);
    await this.page.keyboard.insertText(to);
    await until(
      () => this.lines(),
      (text) => text.includes(to.split('\n')[0]),
    );
  }

  async save() {
    await this.press('ControlOrMeta+s');
    await this.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });
  }

  /** The editor closes a hover whenever a lens moves the lines, so it is asked for until it stays. */
  hover(word) {
    return until(async () => {
      await this.select(word);
      await this.command('Show or Focus Hover');
      const hover = this.page.locator('.monaco-hover-content').filter({ hasText: /recorded (call|in)/i });
      return hover.innerText({ timeout: 5000 }).then(tidy, () => this.press('Escape'));
    }, /recorded (call|in)/i);
  }

  /** The lines that an extension's decoration marks in the gutter. */
  async markedLines() {
    const marks = await this.rows('.glyph-margin-widgets [class*="TextEditorDecorationType"]');
    const lines = await this.rows('.view-lines > .view-line');
    return lines
      .filter((line) => marks.some(({ top }) => Math.abs(top - line.top) < 5))
      .map(({ text }) => text.trim());
  }

  /** The marks in the gutter, from the top: `passed`, `failed`, `skipped` or `unset`. */
  gutter() {
    return this.editor
      .locator('.testing-run-glyph')
      .evaluateAll((marks) =>
        marks
          .sort((a, b) => a.offsetTop - b.offsetTop)
          .map(({ className }) => /testing-(passed|failed|skipped)/.exec(className)?.[1] ?? 'unset'),
      );
  }

  titleAction(label) {
    return this.page
      .locator('.editor-group-container.active .editor-actions')
      .getByRole('button', { name: label })
      .click();
  }

  /** The page inside the webview that is in sight. */
  panel() {
    return this.page.frameLocator('iframe.webview').frameLocator('#active-frame');
  }

  // Around the editors

  async status() {
    return (await this.texts('[id="reprise.reprise.reprise.recording"]'))[0];
  }

  clickStatus() {
    return this.page.locator('[id="reprise.reprise.reprise.recording"]').click();
  }

  /** The verdicts of the scenarios. */
  async stepStatus() {
    return (await this.texts('[id="reprise.reprise.reprise.steps"]'))[0];
  }

  clickStepStatus() {
    return this.page.locator('[id="reprise.reprise.reprise.steps"]').click();
  }

  notifications() {
    return this.texts('.notification-list-item-message');
  }

  button(name) {
    return this.page.getByRole('button', { name, exact: true }).filter({ visible: true }).first().click();
  }

  /** The side bar's tree, a row to a line, indented by depth. */
  tree() {
    return this.page
      .locator('.part.sidebar .monaco-list-rows > .monaco-list-row')
      .filter({ visible: true })
      .evaluateAll((rows) =>
        rows
          .sort((a, b) => a.dataset.index - b.dataset.index)
          .map(
            (row) =>
              '  '.repeat(row.getAttribute('aria-level') - 1) +
              [...row.querySelectorAll('.label-name, .label-description, .label')]
                .flatMap((part) => part.textContent || [])
                .join(' | '),
          )
          .join('\n'),
      );
  }

  row(text) {
    return this.page
      .locator('.part.sidebar .monaco-list-rows > .monaco-list-row')
      .filter({ hasText: text, visible: true })
      .first();
  }

  async expand(text) {
    if ((await this.row(text).getAttribute('aria-expanded')) !== 'true')
      await this.row(text).locator('.monaco-tl-twistie').click();
  }

  /** Of a row in the Test Explorer: `Passed`, `Failed` or `Skipped`. */
  async testState(text) {
    return /\((\w+)\)/.exec(await this.row(text).getAttribute('aria-label'))?.[1];
  }

  /** A tree view holds a redraw back for 200 ms after another, and a menu that is open by then loses its row. */
  async waitForRedraws(text) {
    await this.row(text).evaluate(
      (row) =>
        new Promise((resolve) => {
          let timer;
          const observer = new globalThis.MutationObserver(() => wait());
          function wait() {
            clearTimeout(timer);
            timer = setTimeout(() => resolve(observer.disconnect()), 700);
          }
          observer.observe(row.closest('.monaco-list') ?? row, { subtree: true, childList: true });
          wait();
        }),
    );
  }

  async rowMenu(text, label) {
    await this.waitForRedraws(text);
    await this.row(text).click({ button: 'right' });
    const item = this.page.getByRole('menuitem', { name: label });
    await item.hover();
    // A menu ignores clicks for a moment after it opens.
    await this.press('Enter');
  }

  async terminal() {
    return (await this.page.locator('.terminal-wrapper.active .xterm-rows > div').allInnerTexts())
      .join('\n')
      .replaceAll('\u00a0', ' ');
  }

  async typeInTerminal(line) {
    await until(() => this.terminal(), /\S/);
    await this.page.locator('.terminal-wrapper.active .xterm').click();
    await this.page.keyboard.type(`${line}\n`);
  }

  // Debugging

  startDebugging() {
    return this.command('Debug: Start Debugging');
  }

  isDebugging() {
    return this.page.locator('.debug-toolbar').isVisible();
  }

  async debugConsole() {
    return (await this.texts('.repl .monaco-list-row')).join('\n');
  }

  /** The line of source at which the debugger stands. */
  async stoppedAt() {
    const [mark] = await this.rows('.debug-top-stack-frame-line');
    const line = mark && (await this.rows('.view-line')).find(({ top }) => Math.abs(top - mark.top) < 3);
    return line && tidy(line.text);
  }

  async toggleBreakpoint(code) {
    await this.select(code);
    await this.press('F9');
  }

  breakpoints() {
    return this.texts('.debug-breakpoints .monaco-list-row');
  }
}
