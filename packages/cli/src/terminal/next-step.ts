/** The way to start, as this user would type it: a local install is not on the PATH. */
export const START = `${process.env.npm_command === 'exec' ? 'npx ' : ''}chainsink start`
