import { describeWith } from '../support/optional.ts'

/** The folder in which `scripts/build-release.js` built the released commit. */
export const RELEASE = process.env.CHAINSINK_TEST_RELEASE ?? ''

export const describeWithRelease = describeWith(
  RELEASE !== '',
  'CHAINSINK_TEST_RELEASE, a build of the released commit',
)
