import { once } from 'node:events';

/** Sends `job` to each forked contender in turn, `rounds` times after a warm-up. Gives their answers. */
export async function takeTurns(contenders, job, rounds, warmUpRounds = 1) {
  const answers = contenders.map(() => []);
  for (let round = 1 - warmUpRounds; round <= rounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      contender.send(job);
      const [answer] = await once(contender, 'message');
      if (round > 0) answers[index].push(answer);
    }
  }
  return answers;
}
