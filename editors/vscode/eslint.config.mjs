// Covers all JavaScript and TypeScript in the repository, so it is run from the root: see `npm run lint`.

import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

const treeSitterRules = ["grammar", "seq", "choice", "repeat", "optional", "field", "alias", "prec", "token"];

export default defineConfig(
  globalIgnores(["**/out", "**/node_modules"]),
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: { "@typescript-eslint/explicit-function-return-type": "error" },
  },
  {
    files: ["**/grammar.js"],
    languageOptions: { globals: Object.fromEntries(treeSitterRules.map((name) => [name, "readonly"])) },
  },
);
