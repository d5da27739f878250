// Starts the server, and connects the commands and views to it.

import * as vscode from "vscode";
import type { Property, PropertyId } from "./protocol";
import { toRange } from "./ranges";
import { Server } from "./server";
import { registerStatusItem } from "./statusItem";
import { TestExplorer } from "./testExplorer";
import { WitnessPanel } from "./witnessPanel";

let running: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const server: Server = new Server((id) => witnesses.show(id));
  const witnesses = new WitnessPanel(server);
  running = server;
  const commands: Record<string, () => Promise<void>> = {
    "phlc.checkProperty": async () => {
      const id = await chooseProperty(server, () => true, "This file has no property.");
      await (id && server.run("phlc.check", id));
    },
    "phlc.checkFile": async () => {
      const uri = vscode.window.activeTextEditor?.document.uri.toString();
      await (uri === undefined ? undefined : server.run("phlc.check", { uri }));
    },
    "phlc.cancelChecks": () => server.run("phlc.cancel", {}),
    "phlc.openWitness": async () => {
      const hasWitness = (property: Property): boolean => Boolean(property.result?.witness);
      const id = await chooseProperty(server, hasWitness, "No verdict in this file has a witness.");
      await (id && witnesses.show(id));
    },
    "phlc.restart": () => server.restart(),
  };
  context.subscriptions.push(
    witnesses,
    new TestExplorer(server),
    registerStatusItem(server),
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(name, run)),
    vscode.workspace.onDidGrantWorkspaceTrust(() => server.restart()),
    vscode.workspace.onDidChangeConfiguration(async (event) => {
      if (event.affectsConfiguration("phlc.serverPath")) {
        await server.restart();
      } else if (event.affectsConfiguration("phlc")) {
        await server.settingsChanged();
      }
    }),
    vscode.workspace.onDidOpenTextDocument(claimModel),
  );
  vscode.workspace.textDocuments.forEach(claimModel);
  await server.restart();
}

export async function deactivate(): Promise<void> {
  await running?.stop();
}

/** `.pm` is Perl's too, so such a file counts as a model only if it reads like one. */
function claimModel(document: vscode.TextDocument): void {
  if (document.languageId === "perl" && document.fileName.endsWith(".pm") && /\bendmodule\b/.test(document.getText())) {
    void vscode.languages.setTextDocumentLanguage(document, "prism");
  }
}

/** The eligible property at the cursor, or else the only one, or else the one that the user picks. */
async function chooseProperty(
  server: Server,
  isEligible: (property: Property) => boolean,
  whenNone: string,
): Promise<PropertyId | undefined> {
  const editor = vscode.window.activeTextEditor;
  if (!editor) {
    return undefined;
  }
  const uri = editor.document.uri.toString();
  const eligible = (await server.status(uri))?.properties.filter(isEligible) ?? [];
  if (eligible.length === 0) {
    void vscode.window.showInformationMessage(whenNone);
    return undefined;
  }
  const names = eligible.map(({ name }) => name);
  const atCursor = eligible.find(({ range }) => toRange(range).contains(editor.selection.active))?.name;
  const property = atCursor ?? (names.length === 1 ? names[0] : await vscode.window.showQuickPick(names));
  return property === undefined ? undefined : { uri, property };
}
