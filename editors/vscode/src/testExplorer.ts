// Properties as tests: each spec is a suite, and every check shows as a run, whoever started it.

import * as vscode from "vscode";
import { type Property, type Status, isBusy } from "./protocol";
import { toRange } from "./ranges";
import type { Server } from "./server";

/** The unfinished properties of one spec, and the run that they report to. */
interface Following {
  run: vscode.TestRun;
  pending: Set<string>;
}

export class TestExplorer implements vscode.Disposable {
  private readonly controller = vscode.tests.createTestController("phlc", "PHL properties");
  private readonly watcher = vscode.workspace.createFileSystemWatcher("**/*.phl");
  private readonly following = new Map<string, Following>();
  private readonly subscription: vscode.Disposable;

  constructor(private readonly server: Server) {
    this.controller.resolveHandler = (suite): Promise<void> => (suite ? this.load(suite) : this.discover());
    this.controller.refreshHandler = (): Promise<void> => this.discover();
    this.controller.createRunProfile("Check", vscode.TestRunProfileKind.Run, (request) => this.check(request), true);
    this.watcher.onDidCreate((uri) => this.suite(uri));
    this.watcher.onDidChange((uri) => this.load(this.suite(uri)));
    this.watcher.onDidDelete((uri) => {
      this.controller.items.delete(uri.toString());
    });
    this.subscription = server.onDidChange((status) => {
      if (status) {
        this.update(status);
      } else if (!server.isRunning) {
        this.following.forEach(({ run }) => {
          run.end();
        });
        this.following.clear();
      }
    });
  }

  dispose(): void {
    vscode.Disposable.from(this.subscription, this.watcher, this.controller).dispose();
  }

  private async discover(): Promise<void> {
    (await vscode.workspace.findFiles("**/*.phl")).forEach((uri) => this.suite(uri));
  }

  private suite(uri: vscode.Uri): vscode.TestItem {
    let suite = this.controller.items.get(uri.toString());
    if (!suite) {
      suite = this.controller.createTestItem(uri.toString(), vscode.workspace.asRelativePath(uri), uri);
      suite.canResolveChildren = true;
      this.controller.items.add(suite);
    }
    return suite;
  }

  private async load(suite: vscode.TestItem): Promise<void> {
    const status = await this.server.status(suite.id).catch(() => null);
    if (status) {
      this.update(status);
    }
  }

  private update(status: Status): void {
    const suite = this.suite(vscode.Uri.parse(status.uri));
    const named = [...new Map(status.properties.map((property) => [property.name, property])).values()];
    const withdrawn: vscode.TestItem[] = [];
    suite.children.replace(
      named.map(({ name, range, result }) => {
        const test = suite.children.get(name) ?? this.controller.createTestItem(name, name, suite.uri);
        if (test.description && !result) {
          withdrawn.push(test);
        }
        test.range = toRange(range);
        test.description = result?.summary;
        return test;
      }),
    );
    if (withdrawn.length > 0) {
      this.controller.invalidateTestResults(withdrawn);
    }
    this.expect(suite, named.filter(isBusy).map(({ name }) => name));
    this.report(suite, named);
  }

  /** Makes sure that a run is waiting for these properties. */
  private expect(suite: vscode.TestItem, names: string[]): void {
    const tests = names.flatMap((name) => suite.children.get(name) ?? []);
    let following = this.following.get(suite.id);
    if (!following && tests.length > 0) {
      const request = new vscode.TestRunRequest(tests, undefined, undefined, false, true);
      following = { run: this.controller.createTestRun(request, suite.label), pending: new Set() };
      following.run.token.onCancellationRequested(() => this.server.run("phlc.cancel", { uri: suite.id }));
      this.following.set(suite.id, following);
    }
    tests.forEach((test) => following?.pending.add(test.id));
  }

  private report(suite: vscode.TestItem, properties: Property[]): void {
    const following = this.following.get(suite.id);
    if (!following) {
      return;
    }
    const pending = properties.filter(({ name }) => following.pending.has(name));
    for (const property of pending) {
      const test = suite.children.get(property.name);
      if (test) {
        record(following.run, test, property);
      }
    }
    following.pending = new Set(pending.filter(isBusy).map(({ name }) => name));
    if (following.pending.size === 0) {
      following.run.end();
      this.following.delete(suite.id);
    }
  }

  private async check(request: vscode.TestRunRequest): Promise<void> {
    const chosen = request.include ?? [...this.controller.items].map(([, suite]) => suite);
    const isChosen = (test: vscode.TestItem): boolean => chosen.includes(test);
    const isExcluded = (test: vscode.TestItem): boolean => request.exclude?.includes(test) ?? false;
    for (const suite of new Set(chosen.map((test) => test.parent ?? test))) {
      await this.load(suite);
      const tests = [...suite.children].map(([, test]) => test);
      const names = tests.filter((test) => (isChosen(suite) || isChosen(test)) && !isExcluded(test)).map(({ id }) => id);
      if (names.length > 0 && !isExcluded(suite)) {
        await this.server.run("phlc.check", { uri: suite.id, property: names });
        this.expect(suite, names);
        await this.load(suite);
      }
    }
  }
}

function record(run: vscode.TestRun, test: vscode.TestItem, property: Property): void {
  const { state, result, error } = property;
  const explain = (text: string): vscode.TestMessage => {
    const location = test.uri && new vscode.Location(test.uri, toRange(property.selectionRange));
    return Object.assign(new vscode.TestMessage(text), { location });
  };
  if (state === "queued") {
    run.enqueued(test);
  } else if (state === "running") {
    run.started(test);
  } else if (state === "error" || state === "invalid") {
    run.errored(test, explain(error ?? "The property or its model has an error."));
  } else if (!result) {
    run.skipped(test);
  } else {
    const text = [result.message, result.witness].filter(Boolean).join("\n");
    run.appendOutput(`${test.label}: ${text}\n`.replaceAll("\n", "\r\n"), undefined, test);
    if (result.passes) {
      run.passed(test, result.seconds * 1000);
    } else if (result.passes === false) {
      run.failed(test, explain(text), result.seconds * 1000);
    } else {
      run.errored(test, explain(text), result.seconds * 1000);
    }
  }
}
