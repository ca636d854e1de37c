/* Threads that stay, since starting one takes as long as a step of the receiver. */
#ifndef GLINTRX_WORKERS_H
#define GLINTRX_WORKERS_H

#define MOST_THREADS 16

/* Call task(argument, number) once for each number below count, on up to as many threads, and return when all are
 * done. The caller is one of them and takes whatever no other has begun, so a worker that wakes late delays nothing. */
void share_out(void (*task)(void *, int), void *argument, int count);

#endif
