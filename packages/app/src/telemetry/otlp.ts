import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api'
import { parseKeyPairsIntoRecord, setGlobalErrorHandler, W3CTraceContextPropagator } from '@opentelemetry/core'
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources'
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base'
import { describeError, type Logger, registerUrlSecrets, setTracer, sleep } from '#core'
import { registerSecretsIn } from '../config/secrets.ts'

export interface Telemetry {
  /** Sends the spans that are left. */
  close(): Promise<void>
}

interface OtlpOptions {
  endpoint: string
  protocol: 'http/protobuf' | 'http/json'
  headers: string
  role: string
}

const KINDS = { server: SpanKind.SERVER, client: SpanKind.CLIENT }
const FLUSH_MS = 5000
const WARN_EVERY_MS = 60_000

/** The SDK reads the endpoint, headers, sampler and batch sizes from the environment by itself. */
export async function exportSpans({ endpoint, protocol, headers, role }: OtlpOptions, log: Logger): Promise<Telemetry> {
  registerUrlSecrets(endpoint)
  registerSecretsIn({ headers: parseKeyPairsIntoRecord(headers) })
  let warnedAt = 0
  const warn = (error: unknown): void => {
    if (Date.now() - warnedAt < WARN_EVERY_MS) return
    warnedAt = Date.now()
    log.warn({ error: describeError(error) }, 'spans were not exported')
  }
  setGlobalErrorHandler(warn)

  const { OTLPTraceExporter } = await (protocol === 'http/json'
    ? import('@opentelemetry/exporter-trace-otlp-http')
    : import('@opentelemetry/exporter-trace-otlp-proto'))
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'chainsink', 'chainsink.role': role }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
  })
  const tracer = provider.getTracer('chainsink')
  const propagator = new W3CTraceContextPropagator()

  setTracer((name, attributes, { kind, ageMs, headers } = {}) => {
    const parent = headers ? propagator.extract(ROOT_CONTEXT, headers, defaultTextMapGetter) : ROOT_CONTEXT
    const startTime = ageMs === undefined ? undefined : Date.now() - ageMs
    const span = tracer.startSpan(name, { attributes, kind: kind && KINDS[kind], startTime }, parent)
    return {
      end(more = {}, error) {
        span.setAttributes(more)
        if (error !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: describeError(error) })
        span.end()
      },
    }
  })
  // A collector that is away must not hold up the exit.
  return { close: () => Promise.race([provider.shutdown().catch(warn), sleep(FLUSH_MS)]) }
}
