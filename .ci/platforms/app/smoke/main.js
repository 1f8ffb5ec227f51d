// Runs each check as the main task of its own run(), and prints a line of JSON for it.
// Its argument is the settings file. Further arguments choose checks by a part of their titles.
import { readFileSync } from 'node:fs';
import { run } from 'asyncio-ts';
import * as network from './network.js';
import * as tasks from './tasks.js';
import * as workers from './workers.js';

const PATIENCE_MS = 150_000;
const EXIT_PATIENCE_MS = 60_000;

async function outcomeOf(check, settings) {
  let timer;
  const hung = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error('It hangs.')), PATIENCE_MS);
  });
  try {
    await Promise.race([run(() => check(settings)), hung]);
    return { outcome: 'passed' };
  } catch (error) {
    const outcome = error?.name === 'NotImplementedError' ? 'refused' : 'failed';
    return { outcome, detail: String(error?.stack ?? error) };
  } finally {
    clearTimeout(timer);
  }
}

async function main([settingsFile, ...chosen]) {
  const settings = JSON.parse(readFileSync(settingsFile, 'utf8'));
  // An emulator's children have to start through it.
  if (settings.execPath) process.execPath = settings.execPath;
  const checks = { ...tasks.checks, ...network.checks, ...workers.checks };
  for (const [title, check] of Object.entries(checks)) {
    if (chosen.length > 0 && !chosen.some((part) => title.includes(part))) continue;
    console.log(JSON.stringify({ title, ...(await outcomeOf(check, settings)) }));
  }
  setTimeout(() => {
    console.log('Something keeps the process alive.');
    process.exit(1);
  }, EXIT_PATIENCE_MS).unref();
}

// No top-level await, which a CommonJS bundle cannot have.
void main(process.argv.slice(2));
