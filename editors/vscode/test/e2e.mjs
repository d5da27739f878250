// Drives the packaged extension in a real VS Code: code-server, in Chromium. editors/e2e/run sets both up.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import path from "node:path";
import { after, afterEach, before, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

const PATIENCE = 120_000;
const { PHLC, CODE_SERVER, CHROMIUM, SCREENSHOTS } = process.env;
const scratch = mkdtempSync(path.join(tmpdir(), "phlc-vscode-"));
const workspace = path.join(scratch, "my specs");
let server, browser, page;

function writeSettings(more) {
  const settings = {
    "phlc.serverPath": PHLC,
    "phlc.timeout": 600,
    "files.autoSave": "off",
    "workbench.startupEditor": "none",
    "editor.minimap.enabled": false,
    "editor.quickSuggestions": { other: "off" },
    "testing.automaticallyOpenPeekView": "never",
    "testing.automaticallyOpenTestResults": "neverOpen",
    "editor.wordWrap": "on",
    ...more,
  };
  mkdirSync(path.join(scratch, "user", "User"), { recursive: true });
  writeFileSync(path.join(scratch, "user", "User", "settings.json"), JSON.stringify(settings));
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

async function until(what, condition) {
  const deadline = Date.now() + PATIENCE;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `timed out waiting for ${what}`);
    await sleep(100);
  }
}

/** The processes below the code-server of this test whose command line ends in `suffix`. */
function processes(suffix) {
  const rows = spawnSync("ps", ["-e", "-o", "pid=,ppid=,args="], { encoding: "utf8" }).stdout.trim().split("\n");
  const table = rows.map((row) => row.trim().split(/\s+/));
  const below = (parent) => table.filter((row) => row[1] === parent).flatMap((row) => [row, ...below(row[0])]);
  return below(String(server.pid)).filter((row) => row.at(-1) === suffix);
}

async function pick(shortcut, text, label) {
  await page.keyboard.press(shortcut);
  await page.locator(".quick-input-box input").fill(text);
  await page.locator(".quick-input-list .monaco-list-row", { hasText: label }).first().click();
}

const command = (title) => pick("F1", `>${title}`, title);
const lens = (text) => page.locator(".codelens-decoration a", { hasText: text }).first();
const shoot = (name) => page.screenshot({ path: path.join(SCREENSHOTS, `${name}.png`) });

async function open(name, place = "1:1") {
  await pick("F1", `${name}:${place}`, name);
  await page.locator(".tab.active", { hasText: name }).waitFor();
  await page.locator(".monaco-editor.focused").waitFor();
}

before(async () => {
  cpSync(path.join(import.meta.dirname, "../../e2e/workspace"), workspace, { recursive: true });
  writeSettings({});
  const env = { ...process.env, EXTENSIONS_GALLERY: "{}", XDG_DATA_HOME: scratch };
  const folders = { config: "config.yaml", "user-data-dir": "user", "extensions-dir": "extensions" };
  const common = Object.entries(folders).flatMap(([flag, name]) => [`--${flag}`, path.join(scratch, name)]);
  const vsix = path.join(import.meta.dirname, "../phlc.vsix");
  const installed = spawnSync(CODE_SERVER, [...common, "--install-extension", vsix], { env, encoding: "utf8" });
  assert.equal(installed.status, 0, installed.stdout + installed.stderr);

  const address = `127.0.0.1:${await freePort()}`;
  const quiet = ["telemetry", "update-check", "workspace-trust", "proxy"].map((feature) => `--disable-${feature}`);
  const options = { env, stdio: "ignore", detached: true };
  server = spawn(CODE_SERVER, [...common, "--bind-addr", address, "--auth", "none", ...quiet], options);
  await until("code-server", () => fetch(`http://${address}/healthz`).then(({ ok }) => ok, () => false));

  // The page needs nothing but the local server.
  const args = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  browser = await chromium.launch({ executablePath: CHROMIUM, args });
  page = await browser.newPage({ viewport: { width: 1600, height: 860 } });
  page.setDefaultTimeout(PATIENCE);
  await page.goto(`http://${address}/?folder=${encodeURIComponent(workspace)}`);
  await page.locator(".explorer-item", { hasText: "login.phl" }).dblclick();
  await lens("Check this property").waitFor();
});

afterEach(({ name }) => page && shoot(name.replace(/\W+/g, "-")));

after(async () => {
  await browser?.close();
  if (server) {
    process.kill(-server.pid, "SIGKILL");
  }
  rmSync(scratch, { recursive: true, maxRetries: 5 });
});

test("a typing error is marked, and the mark goes with it", async () => {
  await open("login.phl", "4:41");
  await page.keyboard.type("w");
  await page.locator(".squiggly-error").waitFor();
  await command("Show or Focus Hover");
  await page.locator(".monaco-hover", { hasText: "unknown-name" }).waitFor();
  await shoot("error");
  await page.keyboard.press("Backspace");
  await page.locator(".squiggly-error").waitFor({ state: "detached" });
});

test("the lens checks a property, and its witness opens beside it", async () => {
  await lens("Check this property").click();
  await lens("violated").waitFor();
  await page.locator(".statusbar-item[id='phlc.phlc.phlc.status']", { hasText: "1" }).waitFor();
  await command("phlc: Show Witness");
  await page.frameLocator("iframe.webview").frameLocator("#active-frame").getByText("P(F slow[s])").first().waitFor();
});

test("the Test Explorer runs all properties of a spec", async () => {
  await command("Testing: Focus on Test Explorer View");
  await open("login.phl");
  await command("Test: Run Tests in Current File");
  await lens("solved").waitFor();
  await page.locator(".test-explorer .codicon-testing-failed-icon").first().waitFor();
});

test("saving the model changes the verdict", async () => {
  await open("login.prism", "2:29");
  await page.keyboard.press("Backspace");
  await page.keyboard.type("5");
  await page.keyboard.press("Control+s");
  await open("login.phl");
  await lens("holds").waitFor();
  await page.frameLocator("iframe.webview").frameLocator("#active-frame").getByText("no witness now").waitFor();
});

test("cancelling a long check ends its process", async () => {
  await open("endless.phl");
  await command("phlc: Check File");
  await page.locator(".statusbar-item", { hasText: /phlc: endless.*states/ }).first().waitFor();
  assert.equal(processes("lsp-worker").length, 1);
  await shoot("progress");
  await command("phlc: Cancel Checks");
  await until("the end of the process", () => processes("lsp-worker").length === 0);
});

test("a restart replaces the server", async () => {
  const [[old]] = processes("lsp");
  await command("phlc: Restart Server");
  await until("a new server alone", () => processes("lsp").length === 1 && processes("lsp")[0][0] !== old);
});

test("without a binary it says how to get one", async () => {
  writeSettings({ "phlc.serverPath": "no-such-phlc" });
  await page.reload();
  await page.locator(".notification-toast", { hasText: "cargo install" }).waitFor();
});
