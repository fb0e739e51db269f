// The client imports nothing, so it restates the server's types. This stops compiling when the two drift apart.

import type * as client from 'chainsink/client'
import { expectTypeOf } from 'vitest'
import type { z } from 'zod'
import type { DevStatus } from '#api'
import type { SourceTrace } from '#core'
import type { SubscriptionStatus } from '#delivery'
import type { Balance, eventSchema } from '#query'
import type { viewSchema } from '#query/relations'
import type { DeadLetter } from '#sink'
import type { Job } from '#sink/cluster'
import type { Status } from '#sink/lanes'
import type { VersionDiff } from '#sink/versions'
import type { ApiKey } from '../../packages/api/src/access/keys.ts'
import type { Token } from '../../packages/query/src/resources/balances.ts'
import type { BalanceDay, TokenDay } from '../../packages/query/src/resources/token-history.ts'
import type { VersionSummary } from '../../packages/sink/src/versions/summary.ts'
import type { Activity } from '../../packages/views/src/activities/activity.ts'

/** A value after JSON, with any text as `string`: a client must expect states that a later server adds. */
type Shape<Value, Open extends PropertyKey> = Value extends Date | string
  ? string
  : Value extends (infer Item)[]
    ? Shape<Item, Open>[]
    : Value extends object
      ? { [Key in keyof Value]: Key extends Open ? 'open' : Shape<Value[Key], Open> }
      : Value

/** `Open` names the keys that hold free JSON, or recur: they must be there, and are not looked into. */
declare function shapeOf<Value, Open extends PropertyKey = never>(): Shape<Value, Open>

expectTypeOf(shapeOf<client.Status>()).toEqualTypeOf(shapeOf<Status & { dev?: DevStatus }>())
expectTypeOf(shapeOf<client.DeadLetter>()).toEqualTypeOf(shapeOf<DeadLetter>())
expectTypeOf(shapeOf<client.ApiKey>()).toEqualTypeOf(shapeOf<ApiKey>())
expectTypeOf(shapeOf<client.Version>()).toEqualTypeOf(shapeOf<VersionSummary>())
expectTypeOf(shapeOf<client.Token>()).toEqualTypeOf(shapeOf<Token>())
expectTypeOf(shapeOf<client.Balance>()).toEqualTypeOf(shapeOf<Balance>())
expectTypeOf(shapeOf<client.BalanceDay>()).toEqualTypeOf(shapeOf<BalanceDay>())
expectTypeOf(shapeOf<client.TokenDay>()).toEqualTypeOf(shapeOf<TokenDay>())
expectTypeOf(shapeOf<client.Activity, 'details'>()).toEqualTypeOf(shapeOf<Activity, 'details'>())
expectTypeOf(shapeOf<client.View>()).toEqualTypeOf(shapeOf<z.output<typeof viewSchema>>())
expectTypeOf(shapeOf<client.VersionDiff, 'a' | 'b' | 'key'>()).toEqualTypeOf(shapeOf<VersionDiff, 'a' | 'b' | 'key'>())
expectTypeOf(shapeOf<client.Subscription, 'filter'>()).toEqualTypeOf(shapeOf<SubscriptionStatus, 'filter'>())
expectTypeOf(shapeOf<client.Job, 'request' | 'result'>()).toEqualTypeOf(shapeOf<Job, 'request' | 'result'>())

type Decoded = 'args' | 'meta' | 'returns' | 'calls'
expectTypeOf(shapeOf<client.ChainEvent, Decoded>()).toEqualTypeOf(shapeOf<z.output<typeof eventSchema>, Decoded>())
expectTypeOf(shapeOf<client.Trace, Decoded>()).toEqualTypeOf(shapeOf<SourceTrace, Decoded>())

// Where the client names every value, the server must have no other.
expectTypeOf<client.Job['state']>().toEqualTypeOf<Job['state']>()
expectTypeOf<client.Version['status']>().toEqualTypeOf<VersionSummary['status']>()
expectTypeOf<client.ChainEvent['kind']>().toEqualTypeOf<z.output<typeof eventSchema>['kind']>()
expectTypeOf<client.View['kind']>().toEqualTypeOf<z.output<typeof viewSchema>['kind']>()
