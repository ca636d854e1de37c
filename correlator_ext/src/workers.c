#define _POSIX_C_SOURCE 200809L
#include "workers.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <time.h>

/* A sleeping core is slow to wake, and in a replay the next step comes sooner than this. */
#define WATCH_NS 300000

static struct {
    pthread_mutex_t lock; /* of all below. The atomics may be watched without it */
    pthread_cond_t posted, finished;
    int workers, busy, vacancies; /* a job has room for so many more workers */
    void (*task)(void *, int);
    void *argument;
    int count, next;
    atomic_uint jobs, done;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER, .posted = PTHREAD_COND_INITIALIZER, .finished = PTHREAD_COND_INITIALIZER};

static long long now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* These two are entered and left with the lock held. */
static void watch(atomic_uint *counter)
{
    const unsigned seen = *counter;
    pthread_mutex_unlock(&pool.lock);
    for (const long long end_ns = now_ns() + WATCH_NS; *counter == seen && now_ns() < end_ns;)
        ;
    pthread_mutex_lock(&pool.lock);
}

static void take_tasks(void)
{
    while (pool.next < pool.count) {
        const int number = pool.next++;
        pthread_mutex_unlock(&pool.lock);
        pool.task(pool.argument, number);
        pthread_mutex_lock(&pool.lock);
        pool.done++;
        pthread_cond_signal(&pool.finished);
    }
}

static void *work(void *unused)
{
    pthread_mutex_lock(&pool.lock);
    for (;;) {
        while (pool.vacancies == 0)
            pthread_cond_wait(&pool.posted, &pool.lock);
        pool.vacancies--;
        take_tasks();
        watch(&pool.jobs);
    }
    return unused;
}

/* A forked child has none of the threads. */
static void forget_workers(void)
{
    pthread_mutex_init(&pool.lock, NULL);
    pthread_cond_init(&pool.posted, NULL);
    pthread_cond_init(&pool.finished, NULL);
    pool.workers = pool.busy = pool.vacancies = 0;
}

static void prepare_for_forks(void) { pthread_atfork(NULL, NULL, forget_workers); }

/* They inherit a full signal mask, so that signals go on reaching Python's threads. */
static void start_workers(int wanted)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    sigset_t all, before;
    pthread_once(&once, prepare_for_forks);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t thread; pool.workers < wanted && pthread_create(&thread, NULL, work, NULL) == 0; pool.workers++)
        pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* 0 if another engine has the workers. */
static int run_on_workers(void (*task)(void *, int), void *argument, int count)
{
    const int workers = count - 1;
    pthread_mutex_lock(&pool.lock);
    const int is_free = !pool.busy;
    if (is_free) {
        if (pool.workers < workers)
            start_workers(workers);
        pool.task = task;
        pool.argument = argument;
        pool.count = count;
        pool.vacancies = workers;
        pool.busy = 1;
        pool.next = 0;
        pool.done = 0;
        pool.jobs++;
        for (int k = 0; k < workers; k++)
            pthread_cond_signal(&pool.posted);
        take_tasks();
        pool.vacancies = 0;
        if (pool.done < (unsigned)count)
            watch(&pool.done);
        while (pool.done < (unsigned)count)
            pthread_cond_wait(&pool.finished, &pool.lock);
        pool.busy = 0;
    }
    pthread_mutex_unlock(&pool.lock);
    return is_free;
}

void share_out(void (*task)(void *, int), void *argument, int count)
{
    if (count < 2 || !run_on_workers(task, argument, count))
        for (int number = 0; number < count; number++)
            task(argument, number);
}
