import type { Logger } from '#core'
import type { Telemetry } from './otlp.ts'

/** Exports spans if the standard OpenTelemetry variables ask for it. Otherwise none of its code is loaded. */
export async function openTelemetry(role: string, log: Logger): Promise<Telemetry | null> {
  const read = (name: string): string => process.env[`OTEL_${name}`]?.trim() ?? ''
  const setting = (name: string): string => read(`EXPORTER_OTLP_TRACES_${name}`) || read(`EXPORTER_OTLP_${name}`)
  const exporters = (read('TRACES_EXPORTER') || 'otlp').split(',').map((name) => name.trim())
  const endpoint = setting('ENDPOINT')
  if (!endpoint || read('SDK_DISABLED').toLowerCase() === 'true' || !exporters.includes('otlp')) return null

  const refuse = (reason: string): null => {
    log.warn({ reason }, 'spans will not be exported')
    return null
  }
  const protocol = setting('PROTOCOL') || 'http/protobuf'
  if (protocol !== 'http/protobuf' && protocol !== 'http/json') {
    return refuse('OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json, usually on port 4318.')
  }
  // The exporter would quietly fall back to an address of its own.
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
    return refuse('OTEL_EXPORTER_OTLP_ENDPOINT must be a URL that begins with http:// or https://.')
  }
  return (await import('./otlp.ts')).exportSpans({ endpoint, protocol, headers: setting('HEADERS'), role }, log)
}
