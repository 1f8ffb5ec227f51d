export interface PrintOptions {
  /** Where to write. The default is standard output. */
  file?: { write(text: string): unknown };
}

export function print(text: string, options: PrintOptions | undefined): void {
  (options?.file ?? process.stdout).write(`${text}\n`);
}
