import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { after, test } from "node:test";
import { findBinary } from "../out/binary.cjs";

const root = mkdtempSync(path.join(tmpdir(), "phlc-binary-"));
after(() => rmSync(root, { recursive: true }));

function install(folder) {
  mkdirSync(path.join(root, folder), { recursive: true });
  const file = path.join(root, folder, "phlc");
  writeFileSync(file, "", { mode: 0o755 });
  return file;
}

const [system, cargo, own] = ["system", "home/.cargo/bin", "workspace/bin"].map(install);
const trusted = { searchPath: "", home: path.join(root, "home"), workspaceFolders: [path.join(root, "workspace")], isTrusted: true };
const untrusted = { ...trusted, isTrusted: false };

test("a name is looked up on the PATH, and then in Cargo's folder", () => {
  assert.equal(findBinary("phlc", { ...trusted, searchPath: path.dirname(system) }), system);
  assert.equal(findBinary("", trusted), cargo);
  assert.equal(findBinary("other", trusted), undefined);
});

test("a path may start at home or in the workspace", () => {
  assert.equal(findBinary("~/.cargo/bin/phlc", untrusted), cargo);
  assert.equal(findBinary("bin/phlc", trusted), own);
  assert.equal(findBinary("${workspaceFolder}/bin/phlc", trusted), own);
});

test("an untrusted workspace supplies no binary, however it is named", () => {
  const link = path.join(root, "link");
  symlinkSync(own, link);
  for (const setting of ["bin/phlc", "../system/phlc", own, link]) {
    assert.equal(findBinary(setting, untrusted), undefined, setting);
  }
  assert.equal(findBinary("phlc", { ...untrusted, searchPath: path.dirname(own) }), cargo);
});
