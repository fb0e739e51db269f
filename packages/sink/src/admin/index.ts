// `#sink/admin`: what operators may ask for, and the log of it.

export { logAction, readAdminLog } from './log.ts'
export {
  diffRequest,
  idRequest,
  type LetterRequest,
  letterListRequest,
  letterRequest,
  oneLine,
  type RescanRequest,
  rescanRequest,
  sourceRequest,
  type VerifyRequest,
  verifyRequest,
  versionRequest,
} from './requests.ts'
