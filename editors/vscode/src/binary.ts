// Finds the phlc binary. Knows nothing of VS Code.

import { accessSync, constants, realpathSync, statSync } from "node:fs";
import path from "node:path";

export interface Surroundings {
  searchPath: string;
  home: string;
  workspaceFolders: readonly string[];
  isTrusted: boolean;
}

/** The absolute path of the binary that the setting `phlc.serverPath` names, if it exists and may be run. */
export function findBinary(setting: string, surroundings: Surroundings): string | undefined {
  const { workspaceFolders, isTrusted } = surroundings;
  const suffixes = process.platform === "win32" ? [".exe", ""] : [""];
  return candidates(setting.trim() || "phlc", surroundings)
    .flatMap((file) => suffixes.map((suffix) => file + suffix))
    .find((file) => isExecutable(file) && (isTrusted || !workspaceFolders.some((folder) => contains(folder, file))));
}

function candidates(setting: string, { searchPath, home, workspaceFolders, isTrusted }: Surroundings): string[] {
  const named = setting.replace(/^~(?=[\\/])/, () => home).replace(/^\$\{workspaceFolder\}/, ".");
  if (path.isAbsolute(named)) {
    return [named];
  }
  if (named !== path.basename(named)) {
    return isTrusted ? workspaceFolders.map((folder) => path.resolve(folder, named)) : [];
  }
  // An editor that was started from the desktop often lacks Cargo's folder on its PATH.
  const folders = [...searchPath.split(path.delimiter), path.join(home, ".cargo", "bin")];
  return folders.filter((folder) => path.isAbsolute(folder)).map((folder) => path.join(folder, named));
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** Also if a link in the folder leads out of it, or one outside leads into it. */
function contains(folder: string, file: string): boolean {
  const isBelow = (parent: string, child: string): boolean => {
    const relative = path.relative(parent, child);
    return relative.split(path.sep)[0] !== ".." && !path.isAbsolute(relative);
  };
  try {
    return isBelow(folder, file) || isBelow(realpathSync(folder), realpathSync(file));
  } catch {
    return true;
  }
}
