import type { FastifyReply, FastifyRequest } from 'fastify'

type Answer = boolean | FastifyReply | void

/** Only `true` lets a request in. It may also answer by itself, with a challenge or a redirect. */
export type Authorize = (request: FastifyRequest, reply: FastifyReply) => Answer | PromiseLike<Answer>

/** Whether the request may go on. If not, it has been answered. */
export async function admit (authorize: Authorize, request: FastifyRequest, reply: FastifyReply): Promise<boolean> {
  // `reply.sent` is still false while an async onSend hook works on the answer.
  let isAnswered = false
  const { send } = reply
  reply.send = (payload) => {
    isAnswered = true
    return send.call(reply, payload)
  }
  const answer = await authorize(request, reply)
  if (isAnswered || reply.sent) return false
  if (answer === true) return true
  if (reply.statusCode < 400) reply.code(403)
  reply.type('text/plain; charset=utf-8').send('You are not authorized to see this page.')
  return false
}
